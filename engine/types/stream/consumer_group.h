#ifndef LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_H_
#define LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_H_

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/types/stream/items.h"
#include "engine/types/stream/stream.h"

namespace larder {

struct PendingQuery {
  IdRange range;
  uint64_t limit = kUnlimited;
  // Null for those of any consumer.
  const StreamConsumer* owner = nullptr;
  int64_t min_idle = 0;
};

// Whether the entry was last delivered at least `min_idle` milliseconds ago. Zero is no condition.
inline bool IsIdleFor(const PendingEntry& pending, int64_t min_idle, UnixMillis now) {
  return min_idle == 0 || MillisSince(pending.delivered_at, now) >= min_idle;
}

// One group of a stream, with its consumers and pending entries. The stream stays where it is
// meanwhile, and saving it completes the changes. A visitor may read the stream but not change it.
class ConsumerGroup {
 public:
  static StatusOr<std::optional<ConsumerGroup>> Find(Stream& stream, std::string_view name);
  // Nothing if the name is taken.
  static StatusOr<std::optional<ConsumerGroup>> Create(Stream& stream, const GroupState& state);
  static StatusOr<uint64_t> Count(Stream& stream);
  // In the order of their names.
  static Status ForEach(Stream& stream, absl::FunctionRef<Status(ConsumerGroup&)> visit);
  Status Destroy();

  Stream& stream() const { return *stream_; }
  std::string_view name() const { return item_.name; }
  GroupNumber number() const { return item_.number; }
  StreamId last_delivered_id() const { return item_.last_delivered_id; }
  // The entries that the stream has ever had up to that id, or kUnknownCount.
  int64_t entries_read() const { return item_.entries_read; }
  Status MoveTo(StreamId last_delivered_id, int64_t entries_read);

  StatusOr<std::optional<StreamConsumer>> FindConsumer(std::string_view name);
  // It belongs to the group once it is put. REQUIRES: the name is not taken.
  StreamConsumer NewConsumer(const ConsumerState& state);
  Status PutConsumer(const StreamConsumer& consumer);
  // Returns the number of its pending entries, which go with it.
  StatusOr<uint64_t> DeleteConsumer(const StreamConsumer& consumer);
  StatusOr<uint64_t> CountConsumers();
  // In the order of their names.
  Status ForEachConsumer(absl::FunctionRef<Status(const StreamConsumer&)> visit);

  StatusOr<std::optional<PendingEntry>> FindPending(StreamId id);
  // Makes an entry pending with `owner`, in place of whoever had it. Returns whether anyone did.
  StatusOr<bool> PutPending(StreamId id, const StreamConsumer& owner, UnixMillis delivered_at,
                            uint64_t deliveries);
  // REQUIRES: the entry is pending with the consumer that `pending` names.
  Status UpdatePending(const PendingEntry& pending);
  // Whether it was pending.
  StatusOr<bool> DeletePending(StreamId id);
  StatusOr<uint64_t> CountPending();
  StatusOr<uint64_t> CountPending(const StreamConsumer& owner);
  // In id order. Returns the number of entries visited.
  StatusOr<uint64_t> ReadPending(const PendingQuery& query,
                                 absl::FunctionRef<Status(const PendingEntry&)> visit);
  // Only the ids, which spares a look-up for each.
  Status ForEachPendingId(const StreamConsumer& owner, absl::FunctionRef<Status(StreamId)> visit);
  StatusOr<std::optional<PendingEntry>> FirstPending(IdRange range,
                                                     const StreamConsumer* owner = nullptr);
  // From the first pending id to the last. REQUIRES: there is one.
  StatusOr<IdRange> PendingSpan();

 private:
  ConsumerGroup(Stream& stream, GroupItem item) : stream_(&stream), item_(std::move(item)) {}

  ConsumerGroupIndex group_index() const { return stream_->group_index(); }
  std::string PendingKey(StreamId id) const;
  std::string OwnedKey(ConsumerNumber owner, StreamId id) const;
  StatusOr<PendingEntry> PendingOfOwned(std::string_view item);

  Stream* stream_;
  GroupItem item_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_H_
