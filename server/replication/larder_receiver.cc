#include "server/replication/larder_receiver.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/frame.h"
#include "engine/commit/durability.h"
#include "engine/disk/directory.h"
#include "engine/replication/incoming_store.h"
#include "engine/replication/replay.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "proto/replication.pb.h"
#include "server/dispatch/blocked_clients.h"
#include "server/pubsub/subscriptions.h"
#include "server/replication/failover.h"
#include "server/replication/heartbeat.h"
#include "server/replication/link.h"
#include "server/replication/link_status.h"
#include "server/replication/replicas.h"
#include "server/scripting/scripting.h"

namespace larder {
namespace {

bool IsFunction(const Record& record) { return KindOf(record.key()) == RecordKind::kFunction; }

// Takes the frames that follow PSYNC.
class FrameHandler {
 public:
  FrameHandler(const LarderReceiver::Parts& parts, Link& link)
      : parts_(parts),
        link_(link),
        heartbeat_(link, PrimaryKind::kLarder, parts.keyspace.durability()),
        replay_(parts_.keyspace, [this](const Group& batch) { return Admit(batch); }) {}

  Status Run() {
    Peer& primary = link_.primary();
    for (StatusOr<std::string_view> input = primary.Peek();; input = primary.PeekMore()) {
      RETURN_IF_ERROR(input.status());
      link_.NoteInput();
      ASSIGN_OR_RETURN(const size_t used, TakeFrames(*input));
      primary.Consume(used);
      if (streaming_) RETURN_IF_ERROR(Acknowledge());
    }
  }

 private:
  StatusOr<size_t> TakeFrames(std::string_view input) {
    for (size_t used = 0;;) {
      ASSIGN_OR_RETURN(const std::optional<Frame> frame, ReadFrame(input.substr(used)));
      if (!frame) return used;
      RETURN_IF_ERROR(streaming_ ? TakeFromStream(*frame) : TakeBeforeStream(*frame));
      used += frame->bytes.size();
    }
  }

  Status TakeBeforeStream(const Frame& frame) {
    switch (frame.type()) {
      case FrameType::kCheckpointStart: return BeginCheckpoint(frame);
      case FrameType::kFilePart: return AddFilePart(frame);
      case FrameType::kStreamStart: return BeginStream(frame);
      case FrameType::kHeartbeat: return OkStatus();
      default: return Damaged("a replication frame is out of place");
    }
  }

  Status TakeFromStream(const Frame& frame) {
    switch (frame.type()) {
      case FrameType::kGroupPart: return AddGroupPart(frame);
      case FrameType::kPublication: return Publish(frame);
      case FrameType::kHeartbeat: return TakeHeartbeat(frame);
      default: return Damaged("a replication frame is out of place");
    }
  }

  Status BeginCheckpoint(const Frame& frame) {
    proto::CheckpointStart start;
    RETURN_IF_ERROR(frame.Parse(start));
    link_.status().state = LinkState::kSyncing;
    RETURN_IF_ERROR(link_.SetUnsynced(true));
    incoming_.reset();
    ASSIGN_OR_RETURN(incoming_, IncomingStore::Begin(parts_.keyspace, start.total_bytes()));
    Log(LogLevel::kNotice,
        fmt::format("Receiving the primary's checkpoint of {} MB", start.total_bytes() >> 20));
    link_.status().snapshot_bytes = static_cast<int64_t>(start.total_bytes());
    link_.status().snapshot_bytes_read = 0;
    return OkStatus();
  }

  Status AddFilePart(const Frame& frame) {
    proto::FilePart part;
    RETURN_IF_ERROR(frame.Parse(part));
    if (incoming_ == nullptr) return Damaged("a file has come without a checkpoint");
    link_.status().snapshot_bytes_read += std::ssize(part.data());
    return incoming_->Add(part.name(), part.offset(), part.data(), part.last());
  }

  Status BeginStream(const Frame& frame) {
    proto::StreamStart start;
    RETURN_IF_ERROR(frame.Parse(start));
    const bool full = incoming_ != nullptr;
    if (full) RETURN_IF_ERROR(InstallCheckpoint());
    // The place in a Redis's stream is of no more use.
    if (!link_.upstream().position.history.empty()) RETURN_IF_ERROR(link_.Record(false, {}));
    received_ = start.offset();
    wanted_from_ = parts_.log.logged_offset();
    if (!parts_.log.active() || received_ > wanted_from_) {
      return Damaged("the primary's stream does not go on from this server's data");
    }
    RETURN_IF_ERROR(link_.SetUnsynced(false));
    streaming_ = true;
    link_.NoteStreaming(full, wanted_from_);
    return OkStatus();
  }

  // Until this moment the earlier data is served.
  Status InstallCheckpoint() {
    const std::string upstream = EncodeUpstream({.primary = link_.upstream().primary});
    const Record record = Record::Present(UpstreamKey(), upstream);
    RETURN_IF_ERROR(incoming_->Finish({&record, 1}));
    RETURN_IF_ERROR(link_.Record(false, {}, [this](Transaction& /*txn*/) {
      parts_.scripting.functions().Invalidate();
      return incoming_->Install();
    }));
    link_.status().damaged_at = -1;
    link_.status().needs_full_sync = false;
    incoming_.reset();
    RETURN_IF_ERROR(parts_.scripting.ReloadLibraries());
    return parts_.scripting.functions().CheckAllLoaded();
  }

  Status AddGroupPart(const Frame& frame) {
    const int64_t offset = std::exchange(received_, received_ + std::ssize(frame.bytes));
    if (offset >= wanted_from_) {
      RETURN_IF_ERROR(link_.AwaitTurnToWrite());
      return replay_.Add(frame, offset);
    }
    // The checkpoint had it.
    return received_ <= wanted_from_ ? OkStatus() : Damaged("the stream misses the checkpoint");
  }

  Status Admit(const Group& batch) {
    RETURN_IF_ERROR(link_.CheckWanted());
    if (std::ranges::any_of(batch.records, IsFunction)) {
      parts_.scripting.functions().Invalidate();
      functions_changed_ = true;
    }
    return OkStatus();
  }

  Status Apply() {
    RETURN_IF_ERROR(replay_.Flush());
    BlockedClients& blocked = parts_.blocked_clients;
    if (blocked.has_ready_keys()) blocked.Serve();
    if (!std::exchange(functions_changed_, false)) return OkStatus();
    return parts_.scripting.ReloadLibraries();
  }

  Status Publish(const Frame& frame) {
    proto::Publication publication;
    RETURN_IF_ERROR(frame.Parse(publication));
    RETURN_IF_ERROR(Apply());
    const Topic topic = publication.sharded() ? Topic::kShardChannel : Topic::kChannel;
    parts_.subscriptions.Publish(topic, publication.channel(), publication.message(), 0);
    parts_.replicas.Forward(topic, publication.channel(), publication.message());
    return OkStatus();
  }

  Status TakeHeartbeat(const Frame& frame) {
    proto::Heartbeat heartbeat;
    RETURN_IF_ERROR(frame.Parse(heartbeat));
    link_.status().primary_offset = heartbeat.offset();
    // Until it has caught up, a library that does not load may be about to be replaced.
    const FunctionRegistry& functions = parts_.scripting.functions();
    if (received_ < heartbeat.offset() || functions.CheckAllLoaded().ok()) return OkStatus();
    RETURN_IF_ERROR(Apply());
    // lua-memory-limit may have been raised since.
    RETURN_IF_ERROR(parts_.scripting.ReloadLibraries());
    return functions.CheckAllLoaded();
  }

  Status Acknowledge() {
    link_.status().received_offset = received_;
    RETURN_IF_ERROR(Apply());
    const int64_t offset = parts_.log.logged_offset();
    if (std::exchange(acknowledged_, offset) == offset) return OkStatus();
    heartbeat_.Advance(offset);
    return heartbeat_.Beat();
  }

  const LarderReceiver::Parts& parts_;
  Link& link_;
  Heartbeat heartbeat_;
  Replay replay_;
  std::unique_ptr<IncomingStore> incoming_;
  bool streaming_ = false;
  bool functions_changed_ = false;
  // Offsets in the stream.
  int64_t received_ = 0;
  int64_t wanted_from_ = 0;
  int64_t acknowledged_ = -1;
};

}  // namespace

Status LarderReceiver::RequestSync(Link& link) const {
  const Position position = parts_.log.state().position();
  proto::SyncRequest request;
  request.set_protocol_version(kReplicationProtocol);
  request.set_format_version(kFormatVersion);
  request.set_databases(parts_.keyspace.database_count());
  if (!link.status().needs_full_sync) request.set_history(position.history);
  request.set_offset(position.offset);
  request.set_hands_over(parts_.failover.state() == Failover::State::kHandingOver);
  ASSIGN_OR_RETURN(const Peer::Answer answer,
                   link.primary().Ask({"PSYNC", "LARDER", request.SerializeAsString()}));
  if (answer.is_error()) return RefusalOf("PSYNC", answer);
  if (request.hands_over()) parts_.failover.Finish();
  return OkStatus();
}

Status LarderReceiver::Receive(Link& link) const {
  // The address may have led to a Redis until now.
  if (!IsReplica(parts_.keyspace)) {
    RETURN_IF_ERROR(
        link.Record(link.upstream().incomplete, link.upstream().position,
                    [&](Transaction& /*txn*/) { return SetReplica(parts_.keyspace, true); }));
  }
  RETURN_IF_ERROR(RequestSync(link));
  const Status cause = FrameHandler(parts_, link).Run();
  if (cause.code() != Damaged({}).code()) return cause;
  // Damage that comes twice at one place is in the primary's backlog, and not on the wire.
  const int64_t offset = parts_.log.logged_offset();
  if (link.status().damaged_at.exchange(offset) == offset) link.status().needs_full_sync = true;
  return IoError(MessageOf(cause));
}

}  // namespace larder
