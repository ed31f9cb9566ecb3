// The way of a transaction's writes to the disk. Each step has one verb and one part:
//
//   commit    Transaction::Commit enqueues the writes, and shows them in the hot cache
//   enqueue   OpenGroup adds them to the one group that is open
//   seal      OpenGroup closes that group, and a new one opens
//   log       LogWriter writes the sealed group as one RocksDB batch. It now survives kill -9
//   sync      LogSyncer syncs RocksDB's log. It now survives a power cut
//
// The BatchLog may put a change in place of a record, and write the record later: see
// engine/write_back/write_back_store.h. CommitMarks says how far the groups have come. The
// invariants:
//
// 1. Groups are logged whole, one at a time, in the order of their ids. So a crash leaves a prefix
//    of the commits, and no part of one.
// 2. A transaction enqueues before it releases its key locks. So if one transaction has seen
//    another's write, it is in the same group or a later one.
// 3. A write is visible to other transactions before it is logged, but to no client. Each record
//    carries the id of its group, a transaction remembers the highest that it has met, and its
//    reply waits until that group is acknowledged. This holds for readers too.
// 4. Until its group is applied, a record is only in the hot cache, which does not evict it. A read
//    that goes past the cache first has the log written.
// 5. After a failed write or sync nothing is enqueued or logged until Restart. The groups that were
//    not logged are lost, their ids are never used again, and a reply that has seen one becomes an
//    error.
// 6. The catalog's counters and the replication offset travel in the batch that they describe.
//
// The simpler design writes one batch for each transaction, under its locks. It needs no marks, but
// a pipeline then pays for a system call and a memtable insert for every command, and with
// `appendfsync always` a hot key stays locked for a whole sync. Nor does RocksDB's own group commit
// help: it gathers threads that wait, and an event loop is one thread that must not.
//
// The writer's mutex comes before the syncer's, both before the open group's, and that before those
// of the catalog and the marks. Key locks come before them all.

#ifndef LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_
#define LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_

#include <atomic>
#include <functional>

#include "encoding/status.h"
#include "engine/commit/durability.h"
#include "engine/commit/log_syncer.h"
#include "engine/commit/log_writer.h"
#include "engine/commit/open_group.h"
#include "engine/system/background_task.h"

namespace larder {

// Joins the parts, and gives the writer and the syncer a thread each. Thread-safe.
class CommitQueue final : public Durability {
 public:
  // Each may be null.
  struct Callbacks {
    LogWriter::OnApplied applied;
    // The marks may have moved, or a WriteLog that gave up may now get through.
    std::function<void()> progressed;
    // Called once after each failure, on a thread that may wait.
    std::function<void()> failed;
  };

  // `scheduler` is null for threads of its own.
  CommitQueue(BatchLog& log, Catalog& catalog, ReplicationLog& replication_log, Callbacks callbacks,
              Scheduler* scheduler);
  ~CommitQueue() override { Stop(); }
  // Ends the threads, after which only a caller's own call leads to a callback.
  void Stop();

  OpenGroup& open_group() { return open_group_; }
  const LogWriter& writer() const { return writer_; }
  const LogSyncer& syncer() const { return syncer_; }

  void SetSyncPolicy(SyncPolicy policy);
  void SetUnloggedLimit(size_t bytes) { marks_.set_unlogged_limit(bytes); }

  Status WriteLog(IoMode io_mode) override;
  Status Sync() override;
  int64_t acknowledged_offset() const override;

  // For a fault that the store has met outside a write. It counts as a failed write.
  void Fail(const Status& cause);
  // Runs `work` while nothing is being written or synced. If it fails, so does the queue.
  Status Suspend(const std::function<Status()>& work);
  // Runs `write`, which writes to the store and changes no data, between two groups. If it fails,
  // so does the queue.
  Status WriteBetweenGroups(const std::function<Status()>& write);
  // Ends a failure if `reopen` succeeds, which must make all that is logged durable. The caller
  // holds every key lock.
  Status Restart(const std::function<Status()>& reopen);
  // Changes at the end of each of those two, after which the store may be another.
  uint64_t generation() const { return generation_; }

 private:
  Status WhileIdle(const std::function<Status()>& work);
  Status SyncLogged();
  void NoteProgress();
  void WriteInBackground();
  void SyncInBackground();

  const ReplicationLog& replication_log_;
  const Callbacks callbacks_;
  OpenGroup open_group_;
  LogWriter writer_;
  LogSyncer syncer_;
  std::atomic<uint64_t> generation_ = 0;
  std::atomic<bool> failure_reported_ = false;
  // Two threads, so that a write stall does not put off the sync of what is already logged.
  BackgroundTask writing_;
  BackgroundTask syncing_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_
