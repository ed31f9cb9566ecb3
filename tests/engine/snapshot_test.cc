#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "engine/bulk/record_sorter.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/snapshot/snapshot_import.h"
#include "engine/storage/storage.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

constexpr UnixMillis kLongAgo{1000};

class SnapshotTest : public EngineTest {
 protected:
  static Status SendHash(SnapshotSink& sink, const KeyHeader& key,
                         UnixMillis field_expiry = kNever) {
    ASSIGN_OR_RETURN(ValueSink* const value, sink.BeginKey(key));
    RETURN_IF_ERROR(value->Begin({ValueType::kHash}));
    RETURN_IF_ERROR(value->Field("f", "v", field_expiry));
    return value->End();
  }

  Counters ImportExpired(bool keeps_expired) {
    engine_->keyspace().KeepExpired(Keyspace::kFollowing, true);
    const auto importer = NewImporter(engine_->keyspace(), {.keeps_expired = keeps_expired});
    EXPECT_EQ(SendHash(*importer, {0, "old key", kLongAgo}), OkStatus());
    EXPECT_EQ(SendHash(*importer, {0, "old field"}, kLongAgo), OkStatus());
    EXPECT_EQ(importer->Finish(), OkStatus());
    return engine_->keyspace()
        .storage()
        .catalog()
        .SizeOf(engine_->keyspace().storage().catalog().IdOf(0))
        .counters;
  }
};

TEST_F(SnapshotTest, ImportDropsWhatHasExpired) { EXPECT_EQ(ImportExpired(false).keys, 0); }

TEST_F(SnapshotTest, AFollowerKeepsWhatHasExpiredButDoesNotExportIt) {
  const Counters counters = ImportExpired(true);
  EXPECT_EQ(counters.keys, 2);
  EXPECT_EQ(counters.keys_with_expiring_elements, 1);
  std::string file;
  StringSink out(file);
  MemoryScratchSpace scratch;
  EXPECT_EQ(ExportRdb(engine_->keyspace(), out, scratch), OkStatus());
  EXPECT_EQ(file.find("old"), std::string::npos);
}

TEST_F(SnapshotTest, ImportRefusesAnEarlierKeyAndADatabaseBeyondTheLast) {
  const auto importer = NewImporter(engine_->keyspace());
  for (int i = 0; i < 200; ++i) ASSERT_EQ(SendHash(*importer, {0, std::to_string(i)}), OkStatus());
  EXPECT_EQ(SendHash(*importer, {1, "0"}), OkStatus());
  EXPECT_EQ(MessageOf(SendHash(*importer, {0, "0"})), "the key is repeated in database 0");
  EXPECT_EQ(MessageOf(SendHash(*importer, {16, "k"})),
            "the key is in database 16, but the last database is 15");
}

TEST_F(SnapshotTest, TheSorterMergesManyGenerationsOfRuns) {
  RecordSorter sorter(options_.dir, {.buffer_bytes = 2000, .fan_in = 3});
  std::mt19937 random(1);
  std::vector<std::string> keys(3000);
  for (std::string& key : keys) {
    key = std::string(random() % 20, '\xff') + std::string(random() % 3, '\0') +
          std::to_string(random() % 50).substr(random() % 2);
    ASSERT_EQ(sorter.Add(key, key + "!"), OkStatus());
  }
  std::vector<std::string> sorted;
  const auto collect = [&](std::string_view key, std::string_view value) {
    EXPECT_EQ(value, sorted.emplace_back(key) + "!");
    return OkStatus();
  };
  EXPECT_EQ(sorter.Finish(collect), OkStatus());
  std::ranges::sort(keys);
  EXPECT_EQ(sorted, keys);
}

}  // namespace
}  // namespace larder
