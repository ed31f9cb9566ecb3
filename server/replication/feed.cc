#include "server/replication/feed.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "engine/commit/durability.h"
#include "engine/disk/disk_space.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/snapshot/checkpoint.h"
#include "engine/system/background_task.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "proto/replication.pb.h"
#include "server/config/options.h"
#include "server/replication/upstream_record.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

using std::chrono::milliseconds;

constexpr size_t kPartBytes = 256 << 10;
// Nothing is added while the connection holds this much.
constexpr size_t kWindowBytes = 512 << 10;
// Each sending costs both sides several system calls, however little it carries.
constexpr milliseconds kGatherTime(2);
constexpr milliseconds kHeartbeatPeriod(250);
constexpr milliseconds kLongestPoll(32);

std::string HeartbeatFrame(int64_t offset) {
  proto::Heartbeat heartbeat;
  heartbeat.set_offset(offset);
  std::string frame;
  AppendFrame(frame, FrameType::kHeartbeat, heartbeat);
  return frame;
}

}  // namespace

Feed::Feed(const Sources& sources, std::shared_ptr<Session> session, Position position)
    : sources_(sources),
      session_(std::move(session)),
      memory_(sources.keyspace.memory(), MemoryUse::kConnections, kMemory),
      heard_at_(SteadyMillis()) {
  thread_ = std::thread([this, position = std::move(position)] {
    pthread_setname_np(pthread_self(), "feed");
    const Status cause = Run(position);
    Log(LogLevel::kNotice,
        fmt::format("Lost the replica at {}: {}", session_->endpoints().remote, MessageOf(cause)));
    reader_.reset();
    session_->Kill();
    stage_ = Stage::kEnded;
  });
}

Feed::~Feed() {
  session_->Kill();
  Wake(/*urgent=*/true);
  thread_.join();
}

void Feed::Acknowledge(int64_t logged, int64_t synced) {
  heard_at_ = SteadyMillis();
  if (stage_ != Stage::kStreaming) return;
  logged_offset_ = logged;
  synced_offset_ = synced;
}

int64_t Feed::silent_millis() const { return SteadyMillis() - heard_at_; }

void Feed::Wake(bool urgent) {
  const MutexLock lock(mutex_);
  const bool had_more = std::exchange(has_more_, true);
  urgent_ |= urgent;
  if (urgent_ || (!had_more && !gathering_)) woken_.NotifyOne();
}

void Feed::Forward(std::shared_ptr<const std::string> frame, GroupId after) {
  if (stage_ != Stage::kStreaming) return;
  MutexLock lock(mutex_);
  const size_t limit = 4 * sources_.keyspace.command_budget();
  if (publication_bytes_ > limit) {
    if (std::exchange(has_dropped_, true)) return;
    Log(LogLevel::kWarning, fmt::format("The replica at {} is behind, and misses some messages",
                                        session_->endpoints().remote));
    return;
  }
  publication_bytes_ += frame->size() + 2 * sizeof(Publication);
  publications_.push_back({std::move(frame), after});
  const bool urgent = publication_bytes_ > limit / 4;
  lock.Unlock();
  Wake(urgent);
}

Status Feed::Run(const Position& position) {
  RETURN_IF_ERROR(Send("+OK\r\n"));
  const bool resumes = TryToResume(position);
  if (!position.history.empty()) {
    sources_.statistics.Add(resumes ? Counter::kResumedSyncs : Counter::kRefusedResumptions);
  }
  Log(LogLevel::kNotice, fmt::format("The replica at {} {}", session_->endpoints().remote,
                                     resumes ? fmt::format("resumes at offset {}", position.offset)
                                             : std::string("needs a full sync")));
  if (!resumes) RETURN_IF_ERROR(SendCheckpoint());
  proto::StreamStart start;
  start.set_protocol_version(kReplicationProtocol);
  start.set_offset(reader_->offset());
  stage_ = Stage::kStreaming;
  RETURN_IF_ERROR(Send(FrameType::kStreamStart, start));
  return Stream();
}

// The reader comes first, so that it notices if the history ends after the look at it.
bool Feed::TryToResume(const Position& position) {
  reader_.emplace(sources_.log.backlog(), position.offset);
  const ReplicationLog::State state = sources_.log.state();
  return state.history.Includes(position, state.offset) && reader_->Check().ok();
}

Status Feed::SendCheckpoint() {
  sources_.statistics.Add(Counter::kFullSyncs);
  std::unique_ptr<Checkpoint> checkpoint;
  {
    const BackgroundTask beating("feed-heartbeat", kHeartbeatPeriod,
                                 [this] { session_->Push(HeartbeatFrame(0), 0); });
    RETURN_IF_ERROR(RunWithEveryLock(sources_.keyspace, [this](Transaction&) {
      return SetReplicated(sources_.keyspace, true);
    }));
    reader_.emplace(sources_.log.backlog(), sources_.log.logged_offset());
    ASSIGN_OR_RETURN(checkpoint, Checkpoint::Take(sources_.keyspace));
  }
  had_room_ = !sources_.disk_space.low();
  stage_ = Stage::kSendingCheckpoint;
  const std::string folder = checkpoint->store_path() + "/";
  ASSIGN_OR_RETURN(const std::vector<std::string> names, ListFolder(folder));
  proto::CheckpointStart start;
  for (const std::string& name : names) {
    ASSIGN_OR_RETURN(const uint64_t size, FileSize(folder + name));
    start.set_total_bytes(start.total_bytes() + size);
  }
  RETURN_IF_ERROR(Send(FrameType::kCheckpointStart, start));
  for (const std::string& name : names) {
    RETURN_IF_ERROR(SendFile(folder, name));
    // If the store has compacted it away, it need not take space for the rest of the sync.
    RETURN_IF_ERROR(RemovePath(folder + name));
  }
  return OkStatus();
}

Status Feed::SendFile(const std::string& folder, const std::string& name) {
  ASSIGN_OR_RETURN(const File file, File::Open(folder + name, O_RDONLY));
  proto::FilePart part;
  part.set_name(name);
  while (!part.last()) {
    part.set_offset(part.offset() + part.data().size());
    ASSIGN_OR_RETURN(*part.mutable_data(), file.Read(part.offset(), kPartBytes));
    part.set_last(part.data().size() < kPartBytes);
    RETURN_IF_ERROR(Send(FrameType::kFilePart, part));
  }
  return OkStatus();
}

// Only what is acknowledged is sent, so a replica's clients see nothing that the primary's cannot.
Status Feed::Stream() {
  const Durability& commits = sources_.keyspace.durability();
  for (int64_t beat_at = 0;;) {
    RETURN_IF_ERROR(CheckAlive());
    const GroupId group = commits.marks().acknowledged();
    const int64_t end = commits.acknowledged_offset();
    if (reader_->offset() > sources_.log.logged_offset()) return IoError("the history has ended");
    const bool has_groups = reader_->offset() < end;
    while (reader_->offset() < end) {
      const size_t size = std::min<size_t>(end - reader_->offset(), kPartBytes);
      ASSIGN_OR_RETURN(std::string bytes, reader_->Read(size));
      RETURN_IF_ERROR(Send(std::move(bytes)));
    }
    RETURN_IF_ERROR(SendPublications(group));
    if (const int64_t now = SteadyMillis(); now >= beat_at) {
      beat_at = now + kHeartbeatPeriod.count();
      RETURN_IF_ERROR(Send(HeartbeatFrame(commits.acknowledged_offset())));
    }
    AwaitMore(has_groups);
  }
}

Status Feed::SendPublications(GroupId sent) {
  std::string frames;
  {
    const MutexLock lock(mutex_);
    for (; !publications_.empty() && publications_.front().after <= sent;
         publications_.pop_front()) {
      frames += *publications_.front().frame;
      publication_bytes_ -= publications_.front().frame->size() + 2 * sizeof(Publication);
    }
  }
  return frames.empty() ? OkStatus() : Send(std::move(frames));
}

Status Feed::Send(FrameType type, const google::protobuf::MessageLite& message) {
  std::string frame;
  AppendFrame(frame, type, message);
  return Send(std::move(frame));
}

Status Feed::Send(std::string bytes) {
  for (milliseconds pause(1);; pause = std::min(2 * pause, kLongestPoll)) {
    RETURN_IF_ERROR(CheckAlive());
    if (session_->pushed_bytes() + session_->buffers.output_bytes +
            session_->buffers.output_on_disk <
        kWindowBytes)
      break;
    std::this_thread::sleep_for(pause);
  }
  sources_.statistics.Add(Counter::kReplicationBytesWritten, bytes.size());
  session_->Push(std::move(bytes), 0);
  return OkStatus();
}

Status Feed::CheckAlive() const {
  if (session_->killed()) return IoError("the connection is closed");
  if (silent_millis() / 1000 >= sources_.options.repl_timeout) {
    return IoError("it has been silent for longer than repl-timeout");
  }
  const DiskSpace& space = sources_.disk_space;
  // The checkpoint keeps files that the store has done with.
  if (stage_ == Stage::kSendingCheckpoint && (had_room_ ? space.low() : space.critical())) {
    return IoError("the disk has filled up during its full sync");
  }
  return reader_ ? reader_->Check() : OkStatus();
}

void Feed::AwaitMore(bool has_sent) {
  const MutexLock lock(mutex_);
  if (has_sent) {
    const auto gathered_at = std::chrono::steady_clock::now() + kGatherTime;
    gathering_ = true;
    while (!urgent_ && woken_.WaitUntil(mutex_, gathered_at)) {
    }
    gathering_ = false;
  }
  const auto beat_at = std::chrono::steady_clock::now() + kHeartbeatPeriod;
  while (!has_more_ && woken_.WaitUntil(mutex_, beat_at)) {
  }
  has_more_ = urgent_ = false;
}

}  // namespace larder
