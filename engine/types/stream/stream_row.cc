#include "engine/types/stream/stream_row.h"

#include <memory>
#include <optional>
#include <utility>

#include "engine/types/stream/consumer_group.h"
#include "engine/types/stream/stream.h"

namespace larder {
namespace {

class StoredOwnedIds final : public OwnedIds {
 public:
  StoredOwnedIds(ConsumerGroup& group, const StreamConsumer& owner)
      : group_(group), owner_(owner) {}

  StatusOr<uint64_t> Count() const override { return group_.CountPending(owner_); }
  Status ForEach(absl::FunctionRef<Status(StreamId)> visit) const override {
    return group_.ForEachPendingId(owner_, visit);
  }

 private:
  ConsumerGroup& group_;
  const StreamConsumer& owner_;
};

Status SendGroup(ConsumerGroup& group, ValueSink& sink) {
  RETURN_IF_ERROR(sink.Group({group.name(), group.last_delivered_id(), group.entries_read()}));
  RETURN_IF_ERROR(group.ForEachConsumer([&](const StreamConsumer& consumer) {
    const StoredOwnedIds owned(group, consumer);
    return sink.Consumer({consumer.name, consumer.seen_at, consumer.active_at, &owned});
  }));
  const auto send = [&](const PendingEntry& pending) {
    return sink.Pending({pending.id, pending.consumer, pending.delivered_at, pending.deliveries});
  };
  return group.ReadPending({}, send).status();
}

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  ASSIGN_OR_RETURN(Stream stream, Stream::From(db, key, entry));
  RETURN_IF_ERROR(sink.Begin({ValueType::kStream, stream.size()}));
  const auto send = [&](const EntryView& each) {
    return sink.StreamEntry(each.id, each.fields_and_values);
  };
  RETURN_IF_ERROR(stream.Read({}, send).status());
  const StreamHistory& history = stream.history();
  ASSIGN_OR_RETURN(const uint64_t groups, ConsumerGroup::Count(stream));
  RETURN_IF_ERROR(
      sink.Stream({history.last_id, history.max_deleted_id, history.entries_added, groups}));
  RETURN_IF_ERROR(
      ConsumerGroup::ForEach(stream, [&](ConsumerGroup& group) { return SendGroup(group, sink); }));
  return sink.End();
}

class StreamBuilder : public ValueSink {
 public:
  StreamBuilder(Database db, std::string_view key) : stream_(Stream::New(db, key)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    if (groups_left_ || id <= stream_.history().last_id) {
      return Damaged("a stream's entries are out of order");
    }
    if (fields_and_values.empty() || fields_and_values.size() % 2 != 0) {
      return Damaged("an entry of a stream is not pairs of fields and values");
    }
    return stream_.Add({id.millis, id.sequence}, fields_and_values).status();
  }

  Status Stream(const StreamState& state) override {
    if (state.last_id < stream_.history().last_id) {
      return Damaged("a stream has an entry past its last id");
    }
    stream_.set_history({state.last_id, state.max_deleted_id, state.entries_added});
    groups_left_ = state.groups;
    return OkStatus();
  }

  Status Group(const GroupState& group) override {
    if (groups_left_.value_or(0) == 0) return Damaged("a stream has more groups than it says");
    --*groups_left_;
    ASSIGN_OR_RETURN(group_, ConsumerGroup::Create(stream_, group));
    return group_ ? OkStatus() : Damaged("two groups of a stream have the same name");
  }

  Status Consumer(const ConsumerState& consumer) override {
    ASSIGN_OR_RETURN(const std::optional<StreamConsumer> existing, FindConsumer(consumer.name));
    if (existing) return Damaged("two consumers of a group have the same name");
    return group_->PutConsumer(group_->NewConsumer(consumer));
  }

  Status Pending(const PendingState& pending) override {
    ASSIGN_OR_RETURN(const std::optional<StreamConsumer> owner, FindConsumer(pending.consumer));
    if (!owner) return Damaged("an entry is pending with a consumer that its group does not have");
    ASSIGN_OR_RETURN(
        const bool repeated,
        group_->PutPending(pending.id, *owner, pending.delivered_at, pending.deliveries));
    return repeated ? Damaged("an entry is pending twice in one group") : OkStatus();
  }

  Status End() override {
    if (groups_left_ != 0) return Damaged("a stream ends early");
    return stream_.Save({});
  }

 private:
  StatusOr<std::optional<StreamConsumer>> FindConsumer(std::string_view name) {
    if (!group_) return Damaged("a stream has a consumer outside any group");
    return group_->FindConsumer(name);
  }

  larder::Stream stream_;
  // Known once the stream's state has come.
  std::optional<uint64_t> groups_left_;
  std::optional<ConsumerGroup> group_;
};

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<StreamBuilder>(db, key);
}

template <typename Number>
Status VerifyNumber(Stream& stream, Number number) {
  if (static_cast<uint64_t>(number) <= stream.group_index().last_number()) return OkStatus();
  return Damaged("a group or consumer has a number that was never given out");
}

// Returns the number of its pending entries.
StatusOr<uint64_t> VerifyConsumer(ConsumerGroup& group, const StreamConsumer& consumer) {
  RETURN_IF_ERROR(VerifyNumber(group.stream(), consumer.number));
  return group.ReadPending({.owner = &consumer}, [&](const PendingEntry& pending) {
    const bool own =
        pending.consumer_number == consumer.number && pending.consumer == consumer.name;
    return own ? OkStatus() : Damaged("a consumer has an entry that is pending with another");
  });
}

// Returns the number of its items in the group index.
StatusOr<uint64_t> VerifyGroup(ConsumerGroup& group) {
  RETURN_IF_ERROR(VerifyNumber(group.stream(), group.number()));
  uint64_t consumers = 0;
  uint64_t owned = 0;
  RETURN_IF_ERROR(group.ForEachConsumer([&](const StreamConsumer& consumer) -> Status {
    ASSIGN_OR_RETURN(const uint64_t own, VerifyConsumer(group, consumer));
    ++consumers;
    owned += own;
    return OkStatus();
  }));
  ASSIGN_OR_RETURN(const uint64_t pending, group.CountPending());
  if (pending != owned) return Damaged("a pending entry has no consumer");
  return 1 + consumers + pending + owned;
}

Status Verify(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(Stream stream, Stream::From(db, key, entry));
  RETURN_IF_ERROR(stream.VerifyEntries());
  uint64_t expected = 0;
  RETURN_IF_ERROR(ConsumerGroup::ForEach(stream, [&](ConsumerGroup& group) -> Status {
    ASSIGN_OR_RETURN(const uint64_t items, VerifyGroup(group));
    expected += items;
    return OkStatus();
  }));
  ASSIGN_OR_RETURN(const uint64_t found, stream.group_index().CountUnder({}));
  return found == expected ? OkStatus() : Damaged("a stream's group index has an item of no group");
}

StatusOr<uint64_t> CountRecords(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(Stream stream, Stream::From(db, key, entry));
  return stream.CountRecords();
}

constexpr EncodingName kStreamEncodings[] = {
    {RedisEncoding::kStream, "stream"},
};

}  // namespace

constinit const TypeRow kStreamRow = {
    .type = ValueType::kStream,
    .name = "stream",
    .encodings = kStreamEncodings,
    .event_class = kStreamEvent,
    .may_be_empty = true,
    .shape = ValueShape::kGroupedEntries,
    .rdb_codec = &kStreamRdbCodec,
    .resp_codec = &kStreamRespCodec,
    .send = Send,
    .new_builder = NewBuilder,
    .verify = Verify,
    .count_records = CountRecords,
};

}  // namespace larder
