#include "engine/store/table_cuts.h"

#include <rocksdb/flush_block_policy.h>
#include <rocksdb/sst_partitioner.h>

#include <algorithm>
#include <string>
#include <utility>

#include "encoding/keys.h"

namespace larder {
namespace {

using rocksdb::Slice;

// A separator of this size is a small part of an ordinary block.
constexpr size_t kShortKeyBytes = 128;
constexpr size_t kBlockBytesPerSeparatorByte = 32;
// A block is read whole for any one of its records. Beyond this it takes only enough of them that
// it has several to each separator.
constexpr size_t kMaxStretchedBlockBytes = 128 << 10;
// What a file's long keys may share with their neighbours, together.
constexpr size_t kMaxSharedBytes = 32 << 20;

class BlockCutter final : public rocksdb::FlushBlockPolicy {
 public:
  BlockCutter(rocksdb::FlushBlockPolicy* by_size, int restart_interval)
      : by_size_(by_size), restart_interval_(restart_interval) {}

  // Whether the block ends before this record.
  bool Update(const Slice& key, const Slice& value) override {
    const size_t shared = key.size() > kShortKeyBytes ? key.difference_offset(last_long_key_) : 0;
    if (key.size() > kShortKeyBytes) last_long_key_.assign(key.data(), key.size());
    const bool is_worth_its_separator =
        shared <= kShortKeyBytes || bytes_ >= std::min(shared * kBlockBytesPerSeparatorByte,
                                                       kMaxStretchedBlockBytes + 2 * shared);
    const bool is_log = KindOf(key.ToStringView()) == RecordKind::kPatchLog;
    const bool is_edge_of_log = std::exchange(is_log_, is_log) != is_log && records_ != 0;
    const bool ends = is_edge_of_log || (by_size_->Update(key, value) && is_worth_its_separator);
    if (ends) bytes_ = records_ = 0;
    // Between restart points a block leaves out what a key shares with the one before.
    bytes_ += key.size() - (records_++ % restart_interval_ == 0 ? 0 : shared) + value.size();
    return ends;
  }

 private:
  const std::unique_ptr<rocksdb::FlushBlockPolicy> by_size_;
  const size_t restart_interval_;
  std::string last_long_key_;
  size_t bytes_ = 0;
  size_t records_ = 0;
  bool is_log_ = false;
};

// It keeps RocksDB's name, by which any reader of the store's options knows it.
class BlockCutterFactory final : public rocksdb::FlushBlockBySizePolicyFactory {
 public:
  rocksdb::FlushBlockPolicy* NewFlushBlockPolicy(
      const rocksdb::BlockBasedTableOptions& options,
      const rocksdb::BlockBuilder& block) const override {
    return new BlockCutter(FlushBlockBySizePolicyFactory::NewFlushBlockPolicy(options, block),
                           options.block_restart_interval);
  }
};

class TablePartitioner final : public rocksdb::SstPartitionerFixedPrefix {
 public:
  TablePartitioner() : SstPartitionerFixedPrefix(1) {}

  rocksdb::PartitionerResult ShouldPartition(const rocksdb::PartitionerRequest& request) override {
    const Slice& key = *request.current_user_key;
    if (key.size() > kShortKeyBytes) shared_bytes_ += key.difference_offset(*request.prev_user_key);
    if (shared_bytes_ <= kMaxSharedBytes &&
        SstPartitionerFixedPrefix::ShouldPartition(request) == rocksdb::kNotRequired) {
      return rocksdb::kNotRequired;
    }
    shared_bytes_ = 0;
    return rocksdb::kRequired;
  }

 private:
  size_t shared_bytes_ = 0;
};

class TablePartitionerFactory final : public rocksdb::SstPartitionerFixedPrefixFactory {
 public:
  TablePartitionerFactory() : SstPartitionerFixedPrefixFactory(1) {}

  std::unique_ptr<rocksdb::SstPartitioner> CreatePartitioner(
      const rocksdb::SstPartitioner::Context& /*context*/) const override {
    return std::make_unique<TablePartitioner>();
  }
};

}  // namespace

std::shared_ptr<rocksdb::FlushBlockPolicyFactory> NewBlockCutter() {
  return std::make_shared<BlockCutterFactory>();
}

std::shared_ptr<rocksdb::SstPartitionerFactory> NewTablePartitioner() {
  return std::make_shared<TablePartitionerFactory>();
}

}  // namespace larder
