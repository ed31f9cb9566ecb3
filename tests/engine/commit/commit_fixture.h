#ifndef LARDER_TESTS_ENGINE_COMMIT_COMMIT_FIXTURE_H_
#define LARDER_TESTS_ENGINE_COMMIT_COMMIT_FIXTURE_H_

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/catalog/catalog.h"
#include "engine/commit/commit_marks.h"
#include "engine/commit/open_group.h"
#include "engine/replication_log/replication_log.h"
#include "engine/write_back/batch_log.h"

namespace larder {

inline Record KeyRecord(std::string_view name, std::string_view value = "v") {
  return Record::Present(MetadataKey(DatabaseId{0}, name), value);
}

// The records of keys as "a=1 b=2".
inline std::string Describe(std::span<const Record> records) {
  std::string text;
  for (const Record& record : records) {
    if (KindOf(record.key()) != RecordKind::kMetadata) continue;
    if (!text.empty()) text += ' ';
    text.append(ParseKey(record.key())->rest).append("=").append(record.value().substr(0, 8));
  }
  return text;
}

// Remembers its batches, and fails or stalls when it is told to.
class FakeLog : public BatchLog {
 public:
  Status Write(std::span<const Record> records, std::span<const Record> /*bases*/, IoMode io_mode,
               const std::function<void()>& copied) override {
    if (stalls && io_mode == IoMode::kNoWait) return WouldBlock();
    RETURN_IF_ERROR(write_status);
    batches.push_back(Describe(records));
    if (copied) copied();
    if (during_write) during_write();
    return OkStatus();
  }

  Status SyncLog() override {
    ++syncs;
    if (during_sync) during_sync();
    return sync_status;
  }

  std::vector<std::string> batches;
  int syncs = 0;
  bool stalls = false;
  Status write_status;
  Status sync_status;
  std::function<void()> during_write;
  std::function<void()> during_sync;
};

// What the parts of the commit queue stand on, without a disk.
class CommitPartsTest : public testing::Test {
 protected:
  CommitPartsTest() { marks_.set_unlogged_limit(8 << 20); }

  GroupId Enqueue(std::string_view name, std::string_view value = "v") {
    Record record = KeyRecord(name, value);
    return open_group_.Enqueue({&record, 1}).value_or(0);
  }

  FakeLog log_;
  Catalog catalog_{16};
  // Never active, so it needs no folder.
  ReplicationLog replication_log_{""};
  CommitMarks marks_;
  OpenGroup open_group_{marks_, catalog_, replication_log_};
};

}  // namespace larder

#endif  // LARDER_TESTS_ENGINE_COMMIT_COMMIT_FIXTURE_H_
