#include "engine/store/store_options.h"

#include <rocksdb/cache.h>
#include <rocksdb/convenience.h>
#include <rocksdb/env.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <string>
#include <vector>

#include "engine/store/compaction_yielder.h"
#include "engine/store/lazy_memtable.h"
#include "engine/store/table_cuts.h"
#include "engine/store/table_summary.h"
#include "engine/system/log.h"

namespace larder {
namespace {

// Sends RocksDB's errors to Larder's log. Its own logger would write into the directory, even when
// that is opened for reading, and aborts on a full disk.
class ErrorLogger : public rocksdb::Logger {
 public:
  ErrorLogger() : Logger(rocksdb::InfoLogLevel::ERROR_LEVEL) {}

  void Logv(const char* /*format*/, va_list /*arguments*/) override {}

  void Logv(rocksdb::InfoLogLevel level, const char* format, va_list arguments) override {
    if (level != rocksdb::ERROR_LEVEL && level != rocksdb::FATAL_LEVEL) return;
    // A compaction that fails is tried again every second.
    const int64_t minute =
        std::chrono::steady_clock::now().time_since_epoch() / std::chrono::minutes(1);
    if (minute_.exchange(minute) != minute) lines_ = 0;
    if (++lines_ > kLinesPerMinute) return;
    char line[1024];
    vsnprintf(line, sizeof line, format, arguments);
    Log(LogLevel::kWarning, std::string("RocksDB: ") + line);
  }

 private:
  static constexpr int kLinesPerMinute = 4;

  std::atomic<int64_t> minute_ = 0;
  std::atomic<int> lines_ = 0;
};

rocksdb::BlockBasedTableOptions TableOptions(const std::shared_ptr<rocksdb::Cache>& block_cache) {
  rocksdb::BlockBasedTableOptions table;
  table.format_version = kTableFormatVersion;
  // Debian's build has no hardware CRC32C.
  table.checksum = rocksdb::kXXH3;
  // The last level has most of the keys. Its kind of filter is slower, but takes a quarter less.
  table.filter_policy.reset(rocksdb::NewRibbonFilterPolicy(10, /*bloom_before_level=*/kLastLevel));
  table.optimize_filters_for_memory = true;
  table.index_block_restart_interval = 8;
  // A file's last key would otherwise stand whole in its indexes, whose builders copy it a dozen
  // times. It may be a member of many megabytes.
  table.index_shortening =
      rocksdb::BlockBasedTableOptions::IndexShorteningMode::kShortenSeparatorsAndSuccessor;
  // Indexes and filters grow with the data, so they too must live within the budget. In small
  // parts, one that has been evicted costs no more than a block of data.
  table.block_cache = block_cache;
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.partition_filters = true;
  // Pinned, the top levels would grow with the data past any budget.
  table.pin_top_level_index_and_filter = false;
  table.flush_block_policy_factory = NewBlockCutter();
  return table;
}

// The second is for the first level that is in use, and the last for all further ones.
std::vector<rocksdb::CompressionType> CompressionByLevel(Compression compression) {
  if (compression == Compression::kTight) return {rocksdb::kNoCompression, rocksdb::kZSTD};
  return {rocksdb::kNoCompression, rocksdb::kNoCompression, rocksdb::kLZ4Compression};
}

}  // namespace

OptionValues OptionChanges(const StoreSizes& sizes) {
  return {{"write_buffer_size", std::to_string(sizes.memtable)},
          {"target_file_size_base", std::to_string(sizes.table_file)},
          {"max_bytes_for_level_base", std::to_string(sizes.first_level)},
          {"level0_slowdown_writes_trigger", std::to_string(sizes.new_files_to_slow())},
          {"level0_stop_writes_trigger", std::to_string(sizes.new_files)},
          {"max_compaction_bytes", std::to_string(sizes.compaction)},
          {"disable_auto_compactions", sizes.compacts_itself ? "false" : "true"}};
}

OptionValues OptionChanges(Compression compression) {
  std::string names;
  for (const rocksdb::CompressionType type : CompressionByLevel(compression)) {
    std::string name;
    rocksdb::GetStringFromCompressionType(&name, type).PermitUncheckedError();
    names.append(names.empty() ? "" : ":").append(name);
  }
  return {{"compression_per_level", names}};
}

std::shared_ptr<rocksdb::Cache> NewBlockCache(const MemoryBudget& budget) {
  rocksdb::LRUCacheOptions cache;
  cache.capacity = budget.block_cache;
  cache.num_shard_bits = budget.block_cache < (256 << 20) ? 3 : 6;
  cache.high_pri_pool_ratio = 0.9;
  return rocksdb::NewLRUCache(cache);
}

rocksdb::Options StoreOptions(const StoreSizes& sizes, Compression compression,
                              const std::shared_ptr<rocksdb::Cache>& block_cache) {
  rocksdb::Options options;
  options.info_log = std::make_shared<ErrorLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(TableOptions(block_cache)));
  // A read that must not wait cannot open a file.
  options.max_open_files = -1;
  options.max_file_opening_threads = 4;

  // A torn tail is what a crash leaves. Damage anywhere else must not shorten history silently.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  // RocksDB's own recovery from an error can abort the process.
  options.max_bgerror_resume_count = 0;
  // Preallocated space would count as used long after the data has gone.
  options.allow_fallocate = false;

  // Groups are written one at a time.
  options.allow_concurrent_memtable_write = false;
  options.memtable_factory = NewLazyMemtableFactory();
  options.write_buffer_size = sizes.memtable;
  options.max_write_buffer_number = MemoryBudget::kMemtables;
  options.memtable_prefix_bloom_size_ratio = 0.02;
  options.memtable_whole_key_filtering = true;
  // Keeps the deletion of files off the event loops.
  options.avoid_unnecessary_blocking_io = true;

  options.disable_auto_compactions = !sizes.compacts_itself;
  options.max_background_flushes = 1;
  options.max_background_compactions = 2;
  options.level_compaction_dynamic_level_bytes = true;
  // Half of RocksDB's step rewrites a record less often on its way down, and takes more levels.
  options.max_bytes_for_level_multiplier = 5;
  options.num_levels = kLastLevel + 1;
  options.level0_slowdown_writes_trigger = sizes.new_files_to_slow();
  options.level0_stop_writes_trigger = sizes.new_files;
  options.max_bytes_for_level_base = sizes.first_level;
  options.target_file_size_base = sizes.table_file;
  // These keep the compaction of one range from dragging much else along: below the first level a
  // file holds one kind of record, and lies over few files of the next level.
  options.sst_partitioner_factory = NewTablePartitioner();
  options.max_compaction_bytes = sizes.compaction;
  options.table_properties_collector_factories = {NewZoneRecorder(), NewCompactionYielder()};
  options.max_manifest_file_size = 4 << 20;
  options.compression_per_level = CompressionByLevel(compression);
  options.compression_opts.level = 1;
  options.compaction_readahead_size = 128 << 10;
  options.bytes_per_sync = 1 << 20;
  return options;
}

}  // namespace larder
