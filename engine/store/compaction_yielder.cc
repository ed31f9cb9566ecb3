#include "engine/store/compaction_yielder.h"

#include <rocksdb/table_properties.h>

#include <chrono>
#include <thread>

namespace larder {
namespace {

using Clock = std::chrono::steady_clock;

// Each table file has it among its properties.
constexpr const char* kName = "larder.pacer";
constexpr std::chrono::microseconds kSlice(200);

// It collects nothing. A collector is what RocksDB calls for each block that it writes.
class CompactionYielder final : public rocksdb::TablePropertiesCollector {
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

class CompactionYielderFactory final : public rocksdb::TablePropertiesCollectorFactory {
 public:
  const char* Name() const override { return kName; }

  rocksdb::TablePropertiesCollector* CreateTablePropertiesCollector(Context /*context*/) override {
    return new CompactionYielder;
  }
};

}  // namespace

std::shared_ptr<rocksdb::TablePropertiesCollectorFactory> NewCompactionYielder() {
  return std::make_shared<CompactionYielderFactory>();
}

}  // namespace larder
