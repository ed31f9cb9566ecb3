#include "server/replication/redis_link.h"

#include <fmt/core.h>

#include <limits>

#include "engine/log.h"
#include "server/config/options.h"
#include "server/replication/applier.h"
#include "server/replication/handshake.h"
#include "server/replication/heartbeat.h"
#include "server/replication/link_status.h"
#include "server/replication/snapshot_transfer.h"
#include "server/replication/upstream_record.h"
#include "server/resp/request_parser.h"
#include "server/scripting/scripting.h"
#include "server/server.h"

namespace larder {
namespace {

// The primary has accepted the request, so its size is not for this side to limit.
constexpr RequestParser::Limits kNoLimits = {std::numeric_limits<int64_t>::max()};

int64_t TimeoutMillis(Server& server) { return server.options().repl_timeout * 1000; }

// Applies the whole requests at the start of `input`, and gives their size.
StatusOr<size_t> ApplyRequests(std::string_view input, RequestParser& parser, Applier& applier,
                               Heartbeat& heartbeat) {
  for (size_t used = 0;;) {
    const StatusOr<size_t> size = parser.Parse(input.substr(used), kNoLimits);
    if (!size.ok()) return Damaged("the stream is malformed: " + Quote(MessageOf(size.status())));
    const Args request = *size == 0 ? Words() : parser.words();
    if (*size != 0) RETURN_IF_ERROR(applier.Add(request, *size));
    used += *size;
    const bool asks = request.Is(0, "REPLCONF") && request.Is(1, "GETACK");
    if (*size == 0 || asks || applier.is_full()) {
      RETURN_IF_ERROR(applier.Flush());
      heartbeat.Advance(applier.applied_offset());
    }
    if (asks) RETURN_IF_ERROR(heartbeat.Beat());
    if (*size == 0) return used;
  }
}

}  // namespace

RedisLink::RedisLink(Server& server, LinkStatus& status, Upstream upstream)
    : server_(server),
      status_(status),
      upstream_(std::move(upstream)),
      primary_(TimeoutMillis(server)) {}

void RedisLink::Cancel() {
  cancelled_ = true;
  primary_.Interrupt();
}

Status RedisLink::Run() {
  status_.state = LinkState::kConnecting;
  RETURN_IF_ERROR(primary_.Connect(upstream_.primary.host, upstream_.primary.port));
  status_.state = LinkState::kHandshake;
  RETURN_IF_ERROR(Introduce(primary_, server_.options()));
  ASSIGN_OR_RETURN(const SyncOffer offer, RequestSync(primary_, upstream_.position));
  status_.heard_at = SteadyMillis();
  Heartbeat heartbeat(server_, primary_);
  RETURN_IF_ERROR(offer.full ? LoadSnapshot(offer.position) : Record(false, offer.position));
  Log(LogLevel::kNotice, fmt::format("{} the primary's stream at offset {}",
                                     offer.full ? "Joining" : "Resuming", offer.position.offset));
  return FollowStream(heartbeat);
}

// The earlier data is served until the snapshot starts to arrive.
Status RedisLink::LoadSnapshot(StreamPosition position) {
  status_.state = LinkState::kSyncing;
  SnapshotTransfer transfer(primary_, status_);
  RETURN_IF_ERROR(transfer.Await());
  Log(LogLevel::kNotice, "Replacing all data with the primary's snapshot");
  RETURN_IF_ERROR(Record(true, {}, [this](Transaction& txn) { return DiscardData(server_, txn); }));
  ASSIGN_OR_RETURN(position.database, transfer.LoadInto(server_.engine()));
  return Record(false, position,
                [this](Transaction& txn) { return server_.scripting().functions().Reload(txn); });
}

Status RedisLink::FollowStream(Heartbeat& heartbeat) {
  Applier applier(server_, status_, upstream_, cancelled_);
  RequestParser parser;
  status_.received_offset = applier.added_offset();
  status_.error.store({});
  status_.state = LinkState::kStreaming;
  heartbeat.Advance(applier.applied_offset());
  RETURN_IF_ERROR(heartbeat.Beat());
  for (StatusOr<std::string_view> input = primary_.Peek();; input = primary_.PeekMore()) {
    RETURN_IF_ERROR(input.status());
    status_.heard_at = SteadyMillis();
    status_.received_offset = applier.added_offset() + std::ssize(*input);
    ASSIGN_OR_RETURN(const size_t used, ApplyRequests(*input, parser, applier, heartbeat));
    primary_.Consume(used);
    primary_.set_timeout(TimeoutMillis(server_));
  }
}

Status RedisLink::Record(bool incomplete, const StreamPosition& position,
                         const std::function<Status(Transaction&)>& work) {
  return RunAlone(server_, [&](Transaction& txn) -> Status {
    if (cancelled_) return IoError("cancelled");
    if (work) RETURN_IF_ERROR(work(txn));
    upstream_.incomplete = incomplete;
    upstream_.position = position;
    WriteUpstream(txn, upstream_);
    status_.Mirror(upstream_);
    return OkStatus();
  });
}

}  // namespace larder
