#include "engine/types/stream/consumer_group.h"

#include <algorithm>
#include <array>
#include <string>

#include "engine/types/rebuilding.h"

namespace larder {

namespace items = stream_items;

// A generous mean for the items of a group, most of which hold a consumer's name.
constexpr uint64_t kBytesPerItem = 64;

StatusOr<std::optional<ConsumerGroup>> ConsumerGroup::Find(Stream& stream, std::string_view name) {
  ASSIGN_OR_RETURN(std::optional<GroupItem> item,
                   stream.group_index().Find(items::GroupKey(name), items::DecodeGroup));
  if (!item) return std::nullopt;
  return ConsumerGroup(stream, *std::move(item));
}

StatusOr<std::optional<ConsumerGroup>> ConsumerGroup::Create(Stream& stream,
                                                             const GroupState& state) {
  ASSIGN_OR_RETURN(const std::optional<ConsumerGroup> existing, Find(stream, state.name));
  if (existing) return std::nullopt;
  ConsumerGroup group(stream,
                      {std::string(state.name), GroupNumber{stream.group_index().NewNumber()}});
  RETURN_IF_ERROR(group.MoveTo(state.last_delivered_id, state.entries_read));
  return group;
}

StatusOr<uint64_t> ConsumerGroup::Count(Stream& stream) {
  return stream.group_index().CountUnder(items::kGroupsPrefix);
}

Status ConsumerGroup::ForEach(Stream& stream, absl::FunctionRef<Status(ConsumerGroup&)> visit) {
  ASSIGN_OR_RETURN(ConsumerGroupIndex::Run run, stream.group_index().Under(items::kGroupsPrefix));
  return run.items.Take(run.count, [&](std::string_view bytes) -> Status {
    ASSIGN_OR_RETURN(GroupItem item, items::DecodeGroup(bytes));
    ConsumerGroup group(stream, std::move(item));
    return visit(group);
  });
}

Status ConsumerGroup::Destroy() {
  const std::array prefixes = {items::OwnedPrefix(number()), items::PendingPrefix(number()),
                               items::ConsumersPrefix(number())};
  ASSIGN_OR_RETURN(const uint64_t pending, CountPending());
  ASSIGN_OR_RETURN(const uint64_t consumers, CountConsumers());
  const uint64_t count = 2 * pending + consumers;
  const auto belongs = [&](std::string_view item) {
    return std::ranges::any_of(prefixes, [&](const auto& each) { return item.starts_with(each); });
  };
  const uint64_t memory = ErasureMemory(count, count * kBytesPerItem);
  RETURN_IF_ERROR(group_index().EraseIfMany(count, memory, belongs));
  for (const std::string& prefix : prefixes) RETURN_IF_ERROR(group_index().EraseUnder(prefix));
  return group_index().Erase(items::GroupKey(name()));
}

Status ConsumerGroup::MoveTo(StreamId last_delivered_id, int64_t entries_read) {
  item_.last_delivered_id = last_delivered_id;
  item_.entries_read = entries_read;
  return group_index().Put(items::GroupKey(name()), items::GroupPayload(item_));
}

StatusOr<std::optional<StreamConsumer>> ConsumerGroup::FindConsumer(std::string_view name) {
  return group_index().Find(items::ConsumerKey(number(), name), items::DecodeConsumer);
}

StreamConsumer ConsumerGroup::NewConsumer(const ConsumerState& state) {
  return {std::string(state.name), ConsumerNumber{group_index().NewNumber()}, state.seen_at,
          state.active_at};
}

Status ConsumerGroup::PutConsumer(const StreamConsumer& consumer) {
  return group_index().Put(items::ConsumerKey(number(), consumer.name),
                           items::ConsumerPayload(consumer));
}

StatusOr<uint64_t> ConsumerGroup::DeleteConsumer(const StreamConsumer& consumer) {
  RETURN_IF_ERROR(group_index().Erase(items::ConsumerKey(number(), consumer.name)));
  ASSIGN_OR_RETURN(const uint64_t owned, CountPending(consumer));
  ASSIGN_OR_RETURN(const uint64_t all, CountPending());
  const std::string owned_prefix = items::OwnedPrefix(number(), consumer.number);
  const std::string pending_prefix = items::PendingPrefix(number());
  const auto belongs = [&](std::string_view item) -> StatusOr<bool> {
    if (!item.starts_with(pending_prefix)) return item.starts_with(owned_prefix);
    ASSIGN_OR_RETURN(const PendingEntry pending, items::DecodePending(item));
    return pending.consumer_number == consumer.number;
  };
  // Its entries lie among those of the other consumers, perhaps one to a page.
  const uint64_t memory =
      std::min(owned * kPageMemory, all * 2 * (kBytesPerItem + consumer.name.size()));
  RETURN_IF_ERROR(group_index().EraseIfMany(2 * owned, memory, belongs));
  while (true) {
    ASSIGN_OR_RETURN(const std::optional<PendingEntry> pending, FirstPending({}, &consumer));
    if (!pending) return owned;
    RETURN_IF_ERROR(group_index().Erase(OwnedKey(consumer.number, pending->id)));
    RETURN_IF_ERROR(group_index().Erase(PendingKey(pending->id)));
  }
}

StatusOr<uint64_t> ConsumerGroup::CountConsumers() {
  return group_index().CountUnder(items::ConsumersPrefix(number()));
}

Status ConsumerGroup::ForEachConsumer(absl::FunctionRef<Status(const StreamConsumer&)> visit) {
  ASSIGN_OR_RETURN(ConsumerGroupIndex::Run run,
                   group_index().Under(items::ConsumersPrefix(number())));
  return run.items.Take(run.count, [&](std::string_view item) -> Status {
    ASSIGN_OR_RETURN(const StreamConsumer consumer, items::DecodeConsumer(item));
    return visit(consumer);
  });
}

std::string ConsumerGroup::PendingKey(StreamId id) const {
  return items::WithId(items::PendingPrefix(number()), id);
}

std::string ConsumerGroup::OwnedKey(ConsumerNumber owner, StreamId id) const {
  return items::WithId(items::OwnedPrefix(number(), owner), id);
}

StatusOr<std::optional<PendingEntry>> ConsumerGroup::FindPending(StreamId id) {
  RETURN_IF_ERROR(stream_->txn().Charge(1));
  return group_index().Find(PendingKey(id), items::DecodePending);
}

StatusOr<bool> ConsumerGroup::PutPending(StreamId id, const StreamConsumer& owner,
                                         UnixMillis delivered_at, uint64_t deliveries) {
  ASSIGN_OR_RETURN(const std::optional<PendingEntry> before, FindPending(id));
  if (!before || before->consumer_number != owner.number) {
    if (before) RETURN_IF_ERROR(group_index().Erase(OwnedKey(before->consumer_number, id)));
    RETURN_IF_ERROR(group_index().Put(OwnedKey(owner.number, id)));
  }
  RETURN_IF_ERROR(UpdatePending({id, delivered_at, deliveries, owner.number, owner.name}));
  return before.has_value();
}

Status ConsumerGroup::UpdatePending(const PendingEntry& pending) {
  return group_index().Put(PendingKey(pending.id), items::PendingPayload(pending));
}

StatusOr<bool> ConsumerGroup::DeletePending(StreamId id) {
  ASSIGN_OR_RETURN(const std::optional<PendingEntry> pending, FindPending(id));
  if (!pending) return false;
  RETURN_IF_ERROR(group_index().Erase(OwnedKey(pending->consumer_number, id)));
  RETURN_IF_ERROR(group_index().Erase(PendingKey(id)));
  return true;
}

StatusOr<uint64_t> ConsumerGroup::CountPending() {
  return group_index().CountUnder(items::PendingPrefix(number()));
}

StatusOr<uint64_t> ConsumerGroup::CountPending(const StreamConsumer& owner) {
  return group_index().CountUnder(items::OwnedPrefix(number(), owner.number));
}

StatusOr<PendingEntry> ConsumerGroup::PendingOfOwned(std::string_view item) {
  ASSIGN_OR_RETURN(const StreamId id, items::DecodeOwned(item));
  ASSIGN_OR_RETURN(std::optional<PendingEntry> pending, FindPending(id));
  if (!pending) return Damaged("a consumer has an entry that is not pending in its group");
  return *std::move(pending);
}

StatusOr<uint64_t> ConsumerGroup::ReadPending(
    const PendingQuery& query, absl::FunctionRef<Status(const PendingEntry&)> visit) {
  const std::string prefix = query.owner ? items::OwnedPrefix(number(), query.owner->number)
                                         : items::PendingPrefix(number());
  ASSIGN_OR_RETURN(TreeIterator run, group_index().From(items::WithId(prefix, query.range.first)));
  const std::string last = items::WithId(prefix, query.range.last);
  uint64_t visited = 0;
  while (visited < query.limit && run.Next() && run.head().substr(0, last.size()) <= last) {
    ASSIGN_OR_RETURN(const std::string_view item, run.item());
    ASSIGN_OR_RETURN(const PendingEntry pending,
                     query.owner ? PendingOfOwned(item) : items::DecodePending(item));
    if (!IsIdleFor(pending, query.min_idle, stream_->txn().now())) continue;
    RETURN_IF_ERROR(visit(pending));
    ++visited;
  }
  RETURN_IF_ERROR(run.status());
  return visited;
}

Status ConsumerGroup::ForEachPendingId(const StreamConsumer& owner,
                                       absl::FunctionRef<Status(StreamId)> visit) {
  ASSIGN_OR_RETURN(ConsumerGroupIndex::Run run,
                   group_index().Under(items::OwnedPrefix(number(), owner.number)));
  return run.items.Take(run.count, [&](std::string_view item) -> Status {
    ASSIGN_OR_RETURN(const StreamId id, items::DecodeOwned(item));
    return visit(id);
  });
}

StatusOr<std::optional<PendingEntry>> ConsumerGroup::FirstPending(IdRange range,
                                                                  const StreamConsumer* owner) {
  std::optional<PendingEntry> first;
  const auto keep = [&](const PendingEntry& pending) {
    first = pending;
    return OkStatus();
  };
  RETURN_IF_ERROR(ReadPending({range, 1, owner}, keep).status());
  return first;
}

StatusOr<IdRange> ConsumerGroup::PendingSpan() {
  ASSIGN_OR_RETURN(const TreeItem item, group_index().LastUnder(items::PendingPrefix(number())));
  ASSIGN_OR_RETURN(const PendingEntry last, items::DecodePending(item.bytes));
  ASSIGN_OR_RETURN(const std::optional<PendingEntry> first, FirstPending({}));
  return IdRange{first.value_or(last).id, last.id};
}

}  // namespace larder
