#include "engine/store/pacer.h"

#include <rocksdb/table_properties.h>

#include <chrono>
#include <thread>

namespace larder {
namespace {

using Clock = std::chrono::steady_clock;

constexpr const char* kName = "larder.pacer";
constexpr std::chrono::microseconds kSlice(200);

// It collects nothing. A collector is what RocksDB calls for each block that it writes.
class Pacer final : public rocksdb::TablePropertiesCollector {
 public:
  const char* Name() const override { return kName; }
  rocksdb::UserCollectedProperties GetReadableProperties() const override { return {}; }
  rocksdb::Status Add(const rocksdb::Slice& /*key*/, const rocksdb::Slice& /*value*/) override {
    return rocksdb::Status::OK();
  }
  rocksdb::Status Finish(rocksdb::UserCollectedProperties* /*properties*/) override {
    return rocksdb::Status::OK();
  }

  void BlockAdd(uint64_t /*bytes*/, uint64_t /*quickly_compressed*/,
                uint64_t /*compressed*/) override {
    if (Clock::now() - slice_began_ < kSlice) return;
    std::this_thread::yield();
    slice_began_ = Clock::now();
  }

 private:
  Clock::time_point slice_began_ = Clock::now();
};

class PacerFactory final : public rocksdb::TablePropertiesCollectorFactory {
 public:
  const char* Name() const override { return kName; }

  rocksdb::TablePropertiesCollector* CreateTablePropertiesCollector(Context /*context*/) override {
    return new Pacer;
  }
};

}  // namespace

std::shared_ptr<rocksdb::TablePropertiesCollectorFactory> NewPacer() {
  return std::make_shared<PacerFactory>();
}

}  // namespace larder
