// A store opens whichever version of RocksDB has written it.

#include <rocksdb/env.h>

#include <string>

#include "engine/recovery/log_format.h"
#include "engine/recovery/store_files.h"
#include "engine/storage/storage.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

// The kind of write that RocksDB 8.9 (0x18) or 9.10 (0x1a) can put into the bound of a table.
class ForeignBoundTest : public EngineTest, public testing::WithParamInterface<int> {
 protected:
  // Changes the first key of the table that holds only `key`, in the closed store.
  void ChangeBound(const std::string& key) {
    rocksdb::Env& env = *rocksdb::Env::Default();
    const std::string path = ReadStoreFiles(env, options_.dir + "/store").manifest.path;
    std::string manifest;
    int changes = 0;
    ScanLog(env, path, [&](std::string_view record) {
      std::string edit(record);
      if (const size_t at = edit.find(key); at != std::string::npos) {
        edit[at + key.size()] = static_cast<char>(GetParam());
        ++changes;
      }
      AppendLogRecord(manifest, edit);
      return true;
    });
    ASSERT_GT(changes, 0);
    ASSERT_TRUE(rocksdb::WriteStringToFile(&env, manifest, path).ok());
  }
};

TEST_P(ForeignBoundTest, DoesNotKeepTheStoreFromOpening) {
  const Record record = Record::Present("flibrary", "#!source");
  ASSERT_EQ(engine_->keyspace().storage().store().Write({&record, 1}, IoMode::kMayWait, nullptr),
            OkStatus());
  ASSERT_EQ(engine_->keyspace().storage().store().Compact("", ""), OkStatus());
  engine_.reset();
  ASSERT_NO_FATAL_FAILURE(ChangeBound("flibrary"));
  for (const Access access : {Access::kReadOnly, Access::kReadWrite, Access::kReadWrite}) {
    options_.access = access;
    ASSERT_NO_FATAL_FAILURE(Reopen());
    const StatusOr<Record> read =
        engine_->keyspace().storage().store().Read(record.key(), IoMode::kMayWait);
    ASSERT_EQ(read.status(), OkStatus());
    EXPECT_EQ(read->value(), record.value());
  }
}

INSTANTIATE_TEST_SUITE_P(Kinds, ForeignBoundTest, testing::Values(0x18, 0x1a));

}  // namespace
}  // namespace larder
