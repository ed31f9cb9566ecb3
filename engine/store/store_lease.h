#ifndef LARDER_ENGINE_STORE_STORE_LEASE_H_
#define LARDER_ENGINE_STORE_STORE_LEASE_H_

#include <atomic>
#include <cstdint>

#include "encoding/status.h"
#include "engine/store/store.h"

namespace larder {

// Keeps RocksDB open, if it is.
class Store::Lease {
 public:
  explicit Lease(const Store& store) : leases_(store.leases_) {
    if ((leases_.fetch_add(1) & kClosed) == 0) {
      db_ = store.db_.get();
    } else {
      --leases_;
    }
  }
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() {
    if (is_open()) --leases_;
  }

  bool is_open() const { return db_ != nullptr; }
  Status status() const {
    return is_open() ? OkStatus() : IoError("the store is not open at the moment");
  }
  rocksdb::DB* operator->() const { return db_; }
  rocksdb::DB* get() const { return db_; }

 private:
  std::atomic<uint32_t>& leases_;
  rocksdb::DB* db_ = nullptr;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_LEASE_H_
