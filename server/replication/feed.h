#ifndef LARDER_SERVER_REPLICATION_FEED_H_
#define LARDER_SERVER_REPLICATION_FEED_H_

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "encoding/frame.h"
#include "encoding/history.h"
#include "encoding/status.h"
#include "engine/memory/memory_account.h"
#include "engine/record/record.h"
#include "engine/replication_log/backlog.h"
#include "engine/system/mutex.h"

namespace larder {

class DiskSpace;
class Keyspace;
struct Options;
class ReplicationLog;
class Session;
class Statistics;

// Sends one replica what it lacks, from a thread of its own: a checkpoint if need be, and then the
// backlog. It reads only as fast as the replica's connection sends, so a slow replica costs no
// memory, and no writer ever waits for it. Thread-safe.
class Feed {
 public:
  // Its thread, and the chunks on their way to its connection.
  static constexpr size_t kMemory = 1 << 20;

  enum class Stage { kPreparing, kSendingCheckpoint, kStreaming, kEnded };

  // What every feed of a server reads, and where it counts what it sends.
  struct Sources {
    const Options& options;
    Keyspace& keyspace;
    ReplicationLog& log;
    const DiskSpace& disk_space;
    Statistics& statistics;
  };

  // `position` is the replica's.
  Feed(const Sources& sources, std::shared_ptr<Session> session, Position position);
  // Closes the connection.
  ~Feed();

  const Session& session() const { return *session_; }
  Stage stage() const { return stage_; }

  // What the replica says that it has logged and synced. A negative offset is only a sign of life.
  void Acknowledge(int64_t logged, int64_t synced);
  // These are -1 until it has said.
  int64_t logged_offset() const { return logged_offset_; }
  int64_t synced_offset() const { return synced_offset_; }
  int64_t silent_millis() const;

  // There may be more to send. Unless it is urgent, the feed first waits briefly for more.
  void Wake(bool urgent);
  // Sends a frame after the group `after`, or drops it if too many are waiting already.
  void Forward(std::shared_ptr<const std::string> frame, GroupId after);

 private:
  struct Publication {
    std::shared_ptr<const std::string> frame;
    GroupId after;
  };

  Status Run(const Position& position);
  bool TryToResume(const Position& position);
  Status SendCheckpoint();
  Status SendFile(const std::string& folder, const std::string& name);
  Status Stream();
  Status SendPublications(GroupId sent);
  Status Send(FrameType type, const google::protobuf::MessageLite& message);
  Status Send(std::string bytes);
  Status CheckAlive() const;
  void AwaitMore(bool has_sent);

  const Sources sources_;
  const std::shared_ptr<Session> session_;
  const MemoryCharge memory_;
  std::optional<Backlog::Reader> reader_;
  // Whether the disk had room when the checkpoint was taken.
  bool had_room_ = false;
  std::atomic<Stage> stage_ = Stage::kPreparing;
  std::atomic<int64_t> logged_offset_ = -1;
  std::atomic<int64_t> synced_offset_ = -1;
  std::atomic<int64_t> heard_at_;

  Mutex mutex_;
  CondVar woken_;
  bool has_more_ ABSL_GUARDED_BY(mutex_) = false;
  bool urgent_ ABSL_GUARDED_BY(mutex_) = false;
  bool gathering_ ABSL_GUARDED_BY(mutex_) = false;
  std::deque<Publication> publications_ ABSL_GUARDED_BY(mutex_);
  size_t publication_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool has_dropped_ ABSL_GUARDED_BY(mutex_) = false;

  std::thread thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_FEED_H_
