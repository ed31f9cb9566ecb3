#ifndef LARDER_ENGINE_REPLICATION_LOG_REPLICATION_LOG_H_
#define LARDER_ENGINE_REPLICATION_LOG_REPLICATION_LOG_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

#include "encoding/history.h"
#include "encoding/status.h"
#include "engine/record/group.h"
#include "engine/replication_log/backlog.h"
#include "engine/replication_log/group_codec.h"
#include "engine/system/mutex.h"

namespace larder {

class Store;

// Keeps a store's place in the stream of commit groups, and the backlog of that stream. It is
// active while the store has a history record, and costs nothing otherwise. Thread-safe.
class ReplicationLog {
 public:
  // A history that continues none.
  static History NewHistory();

  explicit ReplicationLog(std::string backlog_folder) : backlog_(std::move(backlog_folder)) {}

  bool active() const { return active_.load(std::memory_order_acquire); }

  // Of what has been logged. The id is empty unless it is active.
  struct State {
    Position position() const { return {history.id, offset}; }

    History history;
    int64_t offset = 0;
  };
  State state() const;
  int64_t logged_offset() const { return logged_offset_; }

  Backlog& backlog() { return backlog_; }

  // The rest is for the commit queue, one call at a time.

  // Reads the store's place, and takes up the backlog.
  Status Load(const Store& store);
  // The next group of this server's own starts a new history. Until there is one, the store can go
  // back to being a replica without a full sync.
  void ForkAtNextWrite() { must_fork_ = true; }
  // Appends the group to the backlog, and adds the records that give the place after it.
  void Seal(Group& group);
  // The group that was last sealed is in the store.
  void Logged();

 private:
  void Adopt(const Record& history);

  Backlog backlog_;
  GroupCodec codec_;
  std::atomic<bool> active_ = false;
  bool must_fork_ = false;
  History sealed_history_;
  bool history_changed_ = false;
  int64_t sealed_offset_ = 0;

  mutable Mutex mutex_;
  History logged_history_ ABSL_GUARDED_BY(mutex_);
  std::atomic<int64_t> logged_offset_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_LOG_REPLICATION_LOG_H_
