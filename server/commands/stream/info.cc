// XINFO: describing a stream, its groups and their consumers.

#include <algorithm>
#include <optional>

#include "engine/types/stream/progress.h"
#include "server/commands/families.h"
#include "server/commands/stream/syntax.h"
#include "server/dispatch/call.h"
#include "server/resp/map_field.h"

namespace larder {
namespace {

constexpr uint64_t kDefaultFullCount = 10;

StatusOr<Stream> OpenStream(const Call& call) {
  StatusOr<Stream> stream = Stream::Open(call.db, call.args[2]);
  if (stream.ok() && !stream->exists()) return NoSuchKeyError();
  return stream;
}

Replied ReplyWithCount(Reply& reply, std::optional<int64_t> count) {
  return count ? reply.Integer(*count) : reply.Null();
}

// Seven fields.
Status ReplyWithStreamFacts(Reply& reply, Stream& stream) {
  ASSIGN_OR_RETURN(const uint64_t nodes, stream.CountNodes());
  ASSIGN_OR_RETURN(const StreamId first_id, stream.FirstId());
  MapField(reply, "length").Integer(stream.size());
  MapField(reply, "radix-tree-keys").Integer(nodes);
  MapField(reply, "radix-tree-nodes").Integer(nodes + 1);
  ReplyWithId(MapField(reply, "last-generated-id"), stream.history().last_id);
  ReplyWithId(MapField(reply, "max-deleted-entry-id"), stream.history().max_deleted_id);
  MapField(reply, "entries-added").Integer(stream.history().entries_added);
  return ReplyWithId(MapField(reply, "recorded-first-entry-id"), first_id);
}

// Three fields.
Status ReplyWithPosition(Reply& reply, const StreamProgress& progress, const ConsumerGroup& group) {
  const int64_t read = group.entries_read();
  ReplyWithId(MapField(reply, "last-delivered-id"), group.last_delivered_id());
  ReplyWithCount(MapField(reply, "entries-read"),
                 read == kUnknownCount ? std::nullopt : std::optional(read));
  return ReplyWithCount(MapField(reply, "lag"), progress.Lag(group.last_delivered_id(), read));
}

// Two fields, on the pending entries of a group, or of the query's owner.
Status ReplyWithPendingList(Reply& reply, ConsumerGroup& group, const PendingQuery& query) {
  ASSIGN_OR_RETURN(const uint64_t count,
                   query.owner ? group.CountPending(*query.owner) : group.CountPending());
  MapField(reply, "pel-count").Integer(count);
  MapField(reply, "pending").Array(std::min(count, query.limit));
  const auto reply_with_one = [&](const PendingEntry& pending) {
    reply.Array(query.owner ? 3 : 4);
    ReplyWithId(reply, pending.id);
    if (!query.owner) reply.Bulk(pending.consumer);
    reply.Integer(Millis(pending.delivered_at));
    return reply.Integer(pending.deliveries);
  };
  return group.ReadPending(query, reply_with_one).status();
}

Status ReplyWithFullGroup(Reply& reply, const StreamProgress& progress, ConsumerGroup& group,
                          uint64_t limit) {
  reply.Map(7);
  MapField(reply, "name").Bulk(group.name());
  RETURN_IF_ERROR(ReplyWithPosition(reply, progress, group));
  RETURN_IF_ERROR(ReplyWithPendingList(reply, group, {.limit = limit}));
  ASSIGN_OR_RETURN(const uint64_t consumers, group.CountConsumers());
  MapField(reply, "consumers").Array(consumers);
  return group.ForEachConsumer([&](const StreamConsumer& consumer) {
    reply.Map(5);
    MapField(reply, "name").Bulk(consumer.name);
    MapField(reply, "seen-time").Integer(Millis(consumer.seen_at));
    MapField(reply, "active-time").Integer(Millis(consumer.active_at));
    return ReplyWithPendingList(reply, group, {.limit = limit, .owner = &consumer});
  });
}

Status ReplyWithFullStream(Reply& reply, Stream& stream, uint64_t limit) {
  reply.Map(9);
  RETURN_IF_ERROR(ReplyWithStreamFacts(reply, stream));
  RETURN_IF_ERROR(ReplyWithEntries(MapField(reply, "entries"), stream, {.limit = limit}).status());
  ASSIGN_OR_RETURN(const StreamProgress progress, StreamProgress::Of(stream));
  ASSIGN_OR_RETURN(const uint64_t groups, ConsumerGroup::Count(stream));
  MapField(reply, "groups").Array(groups);
  return ConsumerGroup::ForEach(stream, [&](ConsumerGroup& group) {
    return ReplyWithFullGroup(reply, progress, group, limit);
  });
}

Status ReplyWithEndEntry(Reply& reply, Stream& stream, bool last) {
  if (stream.size() == 0) return reply.Null();
  const auto reply_with = [&](const EntryView& entry) { return ReplyWithEntry(reply, entry); };
  return stream.Read({.limit = 1, .backward = last}, reply_with).status();
}

// XINFO STREAM key [FULL [COUNT count]]
Status InfoOnStream(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  Reply& reply = call.reply;
  if (call.args.size() == 4 && call.args.Is(3, "FULL")) {
    return ReplyWithFullStream(reply, stream, kDefaultFullCount);
  }
  if (call.args.size() == 6 && call.args.Is(3, "FULL") && call.args.Is(4, "COUNT")) {
    ASSIGN_OR_RETURN(const int64_t count, call.args.Int(5));
    if (count < 0) return ReplyWithFullStream(reply, stream, kDefaultFullCount);
    return ReplyWithFullStream(reply, stream, count == 0 ? kUnlimited : count);
  }
  if (call.args.size() != 3) return SubcommandArityError(call.args);
  reply.Map(10);
  RETURN_IF_ERROR(ReplyWithStreamFacts(reply, stream));
  ASSIGN_OR_RETURN(const uint64_t groups, ConsumerGroup::Count(stream));
  MapField(reply, "groups").Integer(groups);
  RETURN_IF_ERROR(ReplyWithEndEntry(MapField(reply, "first-entry"), stream, /*last=*/false));
  return ReplyWithEndEntry(MapField(reply, "last-entry"), stream, /*last=*/true);
}

// XINFO GROUPS key
Status InfoOnGroups(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(const StreamProgress progress, StreamProgress::Of(stream));
  ASSIGN_OR_RETURN(const uint64_t groups, ConsumerGroup::Count(stream));
  Reply& reply = call.reply;
  reply.Array(groups);
  return ConsumerGroup::ForEach(stream, [&](ConsumerGroup& group) -> Status {
    ASSIGN_OR_RETURN(const uint64_t consumers, group.CountConsumers());
    ASSIGN_OR_RETURN(const uint64_t pending, group.CountPending());
    reply.Map(6);
    MapField(reply, "name").Bulk(group.name());
    MapField(reply, "consumers").Integer(consumers);
    MapField(reply, "pending").Integer(pending);
    return ReplyWithPosition(reply, progress, group);
  });
}

// XINFO CONSUMERS key group
Status InfoOnConsumers(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToManage(stream, call.args[3]));
  ASSIGN_OR_RETURN(const uint64_t consumers, group.CountConsumers());
  const UnixMillis now = call.txn.now();
  Reply& reply = call.reply;
  reply.Array(consumers);
  return group.ForEachConsumer([&](const StreamConsumer& consumer) -> Status {
    ASSIGN_OR_RETURN(const uint64_t pending, group.CountPending(consumer));
    const bool was_active = consumer.active_at != kNeverActive;
    reply.Map(4);
    MapField(reply, "name").Bulk(consumer.name);
    MapField(reply, "pending").Integer(pending);
    MapField(reply, "idle").Integer(std::max<int64_t>(MillisSince(consumer.seen_at, now), 0));
    return MapField(reply, "inactive")
        .Integer(was_active ? MillisSince(consumer.active_at, now) : -1);
  });
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"xinfo|consumers", 4, kReadOnly, {Key(2, kReads)}, InfoOnConsumers,
     "key group", "Describes the consumers of a group."},
    {"xinfo|groups", 3, kReadOnly, {Key(2, kReads)}, InfoOnGroups,
     "key", "Describes the consumer groups of a stream."},
    {"xinfo|stream", -3, kReadOnly, {Key(2, kReads)}, InfoOnStream,
     "key [FULL [COUNT count]]", "Describes a stream, or with FULL lists what it holds."},
};
// clang-format on

}  // namespace

CommandFamily StreamInfoCommands() { return {"stream", kRows}; }

}  // namespace larder
