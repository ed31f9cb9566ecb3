#ifndef LARDER_ENGINE_STORE_STORE_LEASE_H_
#define LARDER_ENGINE_STORE_STORE_LEASE_H_

#include "encoding/status.h"
#include "engine/store/store.h"

namespace larder {

// Keeps RocksDB open, if it is.
class Store::Lease {
 public:
  explicit Lease(const Store& store) : store_(store) {
    if ((store_.leases_.fetch_add(1) & kClosed) == 0) {
      db_ = store.db_.get();
    } else {
      --store_.leases_;
    }
  }
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() {
    if (is_open()) --store_.leases_;
  }

  bool is_open() const { return db_ != nullptr; }
  Status status() const {
    return is_open() ? OkStatus() : IoError("the store is not open at the moment");
  }
  // For a call that may flush. After a failure to start a new log, RocksDB 7.8 would try
  // again, and abort if the memtable has a range tombstone.
  Status CheckMayFlush() const { return is_open() ? store_.background_failure() : status(); }
  rocksdb::DB* operator->() const { return db_; }
  rocksdb::DB* get() const { return db_; }

 private:
  const Store& store_;
  rocksdb::DB* db_ = nullptr;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_LEASE_H_
