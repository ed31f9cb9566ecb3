#include "server/replication/redis/redis_receiver.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <limits>

#include "encoding/number.h"
#include "encoding/text.h"
#include "engine/replication/role.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/replication/heartbeat.h"
#include "server/replication/link.h"
#include "server/replication/link_status.h"
#include "server/replication/redis/applier.h"
#include "server/replication/redis/snapshot_transfer.h"
#include "server/replication/upstream_record.h"
#include "server/resp/request_parser.h"
#include "server/scripting/function_registry.h"

namespace larder {
namespace {

// The primary has accepted the request, so its size is not for this side to limit.
constexpr RequestParser::Limits kNoLimits = {std::numeric_limits<int64_t>::max()};

struct SyncOffer {
  // Whether a snapshot comes before the stream.
  bool full;
  // Where the stream starts.
  StreamPosition position;
};

bool IsHistory(std::string_view id) {
  return id.size() == 40 && std::ranges::all_of(id, [](uint8_t c) { return std::isalnum(c) != 0; });
}

// Asks for the stream from `reached` on.
StatusOr<SyncOffer> RequestSync(Peer& primary, const StreamPosition& reached) {
  const bool resumes = !reached.history.empty();
  const std::string next = std::to_string(static_cast<uint64_t>(reached.offset) + 1);
  ASSIGN_OR_RETURN(const Peer::Answer answer, resumes
                                                  ? primary.Ask({"PSYNC", reached.history, next})
                                                  : primary.Ask({"PSYNC", "?", "-1"}));
  const auto words = SplitWords(answer.text).value_or(std::vector<std::string>());
  if (answer.type != '+' || words.empty()) return RefusalOf("PSYNC", answer);
  const bool names_history = words.size() > 1 && IsHistory(words[1]);
  if (words[0] == "CONTINUE" && resumes) {
    return SyncOffer{
        false, {names_history ? words[1] : reached.history, reached.offset, reached.database}};
  }
  const int64_t offset = words.size() == 3 ? ParseInt(words[2]).value_or(-1) : -1;
  if (words[0] != "FULLRESYNC" || !names_history || offset < 0) return RefusalOf("PSYNC", answer);
  return SyncOffer{true, {words[1], offset}};
}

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

// The earlier data is served until the snapshot starts to arrive.
Status RedisReceiver::LoadSnapshot(Link& link, StreamPosition position) const {
  link.status().state = LinkState::kSyncing;
  SnapshotTransfer transfer(link.primary(), link.status());
  RETURN_IF_ERROR(transfer.Await());
  Log(LogLevel::kNotice, "Replacing all data with the primary's snapshot");
  RETURN_IF_ERROR(link.Record(true, {}, [&](Transaction& txn) {
    RETURN_IF_ERROR(SetReplica(keyspace_, false));
    // This server's own replicas keep what they have until all of the snapshot is here.
    RETURN_IF_ERROR(SetReplicated(keyspace_, false));
    return DiscardData(txn, functions_);
  }));
  ASSIGN_OR_RETURN(position.database, transfer.LoadInto(keyspace_, options_.LuaMemoryLimit()));
  return link.Record(false, position, [&](Transaction& txn) {
    RETURN_IF_ERROR(functions_.Reload(txn));
    // They share their memory with scripts, which the importer does not know of.
    return functions_.CheckAllLoaded();
  });
}

Status RedisReceiver::FollowStream(Link& link, Heartbeat& heartbeat) const {
  Peer& primary = link.primary();
  Applier applier(dispatcher_, keyspace_.durability(), link.status(), link.upstream(),
                  link.cancelled());
  RequestParser parser;
  heartbeat.Advance(applier.applied_offset());
  RETURN_IF_ERROR(heartbeat.Beat());
  for (StatusOr<std::string_view> input = primary.Peek();; input = primary.PeekMore()) {
    RETURN_IF_ERROR(input.status());
    link.NoteInput();
    link.status().received_offset = applier.added_offset() + std::ssize(*input);
    RETURN_IF_ERROR(link.AwaitTurnToWrite());
    ASSIGN_OR_RETURN(const size_t used, ApplyRequests(*input, parser, applier, heartbeat));
    primary.Consume(used);
  }
}

// To its engine, and to replicas of its own, a server that runs a Redis's commands is a primary.
Status RedisReceiver::Receive(Link& link) const {
  ASSIGN_OR_RETURN(const SyncOffer offer, RequestSync(link.primary(), link.upstream().position));
  Heartbeat heartbeat(link, PrimaryKind::kRedis, keyspace_.durability());
  const auto resume = [](Transaction& txn) { return SetReplica(txn.keyspace(), false); };
  RETURN_IF_ERROR(offer.full ? LoadSnapshot(link, offer.position)
                             : link.Record(false, offer.position, resume));
  link.NoteStreaming(offer.full, offer.position.offset);
  return FollowStream(link, heartbeat);
}

}  // namespace larder
