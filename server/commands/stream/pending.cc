// The commands that list, acknowledge and claim a group's pending entries.

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "engine/types/stream/group_reader.h"
#include "server/commands/families.h"
#include "server/commands/stream/syntax.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// XACK key group id [id ...]
Status XAck(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, call.args[2]));
  if (!group) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(const std::vector<StreamId> ids, ParseIds(call.args.subspan(3)));
  int64_t acknowledged = 0;
  for (const StreamId id : ids) {
    ASSIGN_OR_RETURN(const bool was_pending, group->DeletePending(id));
    acknowledged += was_pending;
  }
  if (acknowledged > 0) RETURN_IF_ERROR(stream.SaveBookkeeping());
  return call.reply.Integer(acknowledged);
}

Status ReplyWithPendingSummary(Reply& reply, ConsumerGroup& group) {
  ASSIGN_OR_RETURN(const uint64_t count, group.CountPending());
  reply.Array(4);
  reply.Integer(count);
  if (count == 0) {
    reply.Null();
    reply.Null();
    return reply.NullArray();
  }
  ASSIGN_OR_RETURN(const IdRange span, group.PendingSpan());
  ReplyWithId(reply, span.first);
  ReplyWithId(reply, span.last);
  const Reply::Gap gap = reply.LeaveGap();
  uint64_t owners = 0;
  RETURN_IF_ERROR(group.ForEachConsumer([&](const StreamConsumer& consumer) -> Status {
    ASSIGN_OR_RETURN(const uint64_t own, group.CountPending(consumer));
    if (own == 0) return OkStatus();
    ++owners;
    reply.Array(2);
    reply.Bulk(consumer.name);
    return reply.Bulk(std::to_string(own));
  }));
  return reply.Fill(gap, &Reply::Array, owners);
}

// [IDLE min-idle-time] start end count, which leaves `options` at the consumer.
StatusOr<PendingQuery> ParsePendingQuery(ArgReader& options) {
  if (options.left() < 3 || options.left() > 6) return SyntaxError();
  PendingQuery query;
  if (options.Take("IDLE")) {
    ASSIGN_OR_RETURN(query.min_idle, options.Int());
    if (options.left() < 3) return SyntaxError();
  }
  const Words ends = options.TakeWords(2);
  ASSIGN_OR_RETURN(const int64_t count, options.Int());
  query.limit = std::max<int64_t>(count, 0);
  ASSIGN_OR_RETURN(query.range, ParseIdRange(ends[0], ends[1]));
  return query;
}

// XPENDING key group [[IDLE min-idle-time] start end count [consumer]]
Status XPending(Call& call) {
  ArgReader options(call.args, 3);
  const bool summary = options.done();
  ASSIGN_OR_RETURN(PendingQuery query, summary ? PendingQuery() : ParsePendingQuery(options));
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToRead(stream, call.args[2]));
  if (summary) return ReplyWithPendingSummary(call.reply, group);

  std::optional<StreamConsumer> owner;
  if (!options.done()) {
    ASSIGN_OR_RETURN(owner, group.FindConsumer(options.rest()[0]));
    if (!owner) return call.reply.Array(0);
    query.owner = &*owner;
  }
  const Reply::Gap gap = call.reply.LeaveGap();
  ASSIGN_OR_RETURN(const uint64_t count, group.ReadPending(query, [&](const PendingEntry& pending) {
    call.reply.Array(4);
    ReplyWithId(call.reply, pending.id);
    call.reply.Bulk(pending.consumer);
    call.reply.Integer(std::max<int64_t>(MillisSince(pending.delivered_at, call.txn.now()), 0));
    return call.reply.Integer(pending.deliveries);
  }));
  return call.reply.Fill(gap, &Reply::Array, count);
}

// An array of the entries with these ids, all of which are in `stream`, or of just the ids.
Status ReplyWithClaimed(Reply& reply, Stream& stream, std::span<const StreamId> ids, bool just_id) {
  reply.Array(ids.size());
  for (const StreamId id : ids) {
    if (just_id) {
      ReplyWithId(reply, id);
    } else {
      RETURN_IF_ERROR(
          stream.ReadOne(id, [&](const EntryView& entry) { return ReplyWithEntry(reply, entry); }));
    }
  }
  return OkStatus();
}

struct ClaimRequest {
  std::vector<StreamId> ids;
  ClaimRule rule;
  StreamId last_id;
};

StatusOr<ClaimRequest> ParseClaimRequest(Args args, UnixMillis now) {
  ClaimRequest request;
  ClaimRule& rule = request.rule;
  ASSIGN_OR_RETURN(rule.min_idle, args.Int(4, "Invalid min-idle-time argument for XCLAIM"));
  for (const std::string_view word : args.subspan(5)) {
    const StatusOr<StreamId> id = ParseId(word);
    if (!id.ok()) break;
    request.ids.push_back(*id);
  }
  for (ArgReader options(args, 5 + request.ids.size()); !options.done();) {
    if (options.Take("FORCE")) {
      rule.force = true;
    } else if (options.Take("JUSTID")) {
      rule.just_id = true;
    } else if (options.Take("IDLE", 1)) {
      ASSIGN_OR_RETURN(const int64_t idle, options.Int("Invalid IDLE option argument for XCLAIM"));
      rule.delivered_at = UnixMillis{Millis(now) - std::max<int64_t>(idle, 0)};
    } else if (options.Take("TIME", 1)) {
      ASSIGN_OR_RETURN(const int64_t time, options.Int("Invalid TIME option argument for XCLAIM"));
      rule.delivered_at = UnixMillis{time};
    } else if (options.Take("RETRYCOUNT", 1)) {
      ASSIGN_OR_RETURN(rule.deliveries,
                       options.Int("Invalid RETRYCOUNT option argument for XCLAIM"));
    } else if (options.Take("LASTID", 1)) {
      ASSIGN_OR_RETURN(request.last_id, ParseId(options.TakeWords(1)[0]));
    } else {
      return Error(fmt::format("Unrecognized XCLAIM option '{}'", options.rest()[0]));
    }
  }
  return request;
}

// XCLAIM key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds]
//   [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]
Status XClaim(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToRead(stream, call.args[2]));
  ASSIGN_OR_RETURN(const ClaimRequest request, ParseClaimRequest(call.args, call.txn.now()));
  if (request.last_id > group.last_delivered_id()) {
    RETURN_IF_ERROR(group.MoveTo(request.last_id, group.entries_read()));
  }
  ASSIGN_OR_RETURN(GroupReader reader, GroupReader::For(group, call.args[3]));
  ASSIGN_OR_RETURN(const Claims claims, reader.Claim(request.ids, request.rule));
  RETURN_IF_ERROR(ReplyWithClaimed(call.reply, stream, claims.claimed, request.rule.just_id));
  return reader.Save();
}

// XAUTOCLAIM key group consumer min-idle-time start [COUNT count] [JUSTID]
Status XAutoClaim(Call& call) {
  constexpr int64_t kMaxCount = std::numeric_limits<int64_t>::max() / 16;
  ClaimRule rule;
  ASSIGN_OR_RETURN(rule.min_idle,
                   call.args.Int(4, "Invalid min-idle-time argument for XAUTOCLAIM"));
  ASSIGN_OR_RETURN(const IdRange range, ParseIdRange(call.args[5], "+"));
  int64_t count = 100;
  for (ArgReader options(call.args, 6); !options.done();) {
    if (options.Take("COUNT", 1)) {
      ASSIGN_OR_RETURN(count, options.IntBetween(1, kMaxCount, "COUNT must be > 0"));
    } else if (options.Take("JUSTID")) {
      rule.just_id = true;
    } else {
      return SyntaxError();
    }
  }
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToRead(stream, call.args[2]));
  ASSIGN_OR_RETURN(GroupReader reader, GroupReader::For(group, call.args[3]));
  ASSIGN_OR_RETURN(const Claims claims, reader.ClaimFrom(range.first, count, rule));
  call.reply.Array(3);
  ReplyWithId(call.reply, claims.next);
  RETURN_IF_ERROR(ReplyWithClaimed(call.reply, stream, claims.claimed, rule.just_id));
  RETURN_IF_ERROR(ReplyWithClaimed(call.reply, stream, claims.deleted, /*just_id=*/true));
  return reader.Save();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"xack", -4, kWrite | kFast, {Key(1, kUpdates)}, XAck,
     "key group id [id ...]", "Takes entries off a group's pending list."},
    {"xautoclaim", -6, kWrite | kFast, {Key(1, kRemovesFrom)}, XAutoClaim,
     "key group consumer min-idle-time start [COUNT count] [JUSTID]",
     "Looks through a group's pending entries and gives the idle ones to a consumer."},
    {"xclaim", -6, kWrite | kFast, {Key(1, kUpdates)}, XClaim,
     "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] "
     "[RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
     "Gives pending entries to a consumer, if they have been idle for long enough."},
    {"xpending", -3, kReadOnly, {Key(1, kReads)}, XPending,
     "key group [[IDLE min-idle-time] start end count [consumer]]",
     "Sums up or lists the entries that a group has been given and has not acknowledged."},
};
// clang-format on

}  // namespace

CommandFamily StreamPendingCommands() { return {"stream", kRows}; }

}  // namespace larder
