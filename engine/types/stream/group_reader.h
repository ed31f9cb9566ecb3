#ifndef LARDER_ENGINE_TYPES_STREAM_GROUP_READER_H_
#define LARDER_ENGINE_TYPES_STREAM_GROUP_READER_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "engine/types/stream/consumer_group.h"

namespace larder {

struct ClaimRule {
  int64_t min_idle = 0;
  // Now, if this is missing, negative or in the future.
  std::optional<UnixMillis> delivered_at;
  // If not negative, the count of deliveries that a claimed entry gets.
  int64_t deliveries = -1;
  // Claims an entry that is not pending, too.
  bool force = false;
  // The consumer is not sent the entry, so the claim does not count as a delivery.
  bool just_id = false;
};

struct Claims {
  std::vector<StreamId> claimed;
  // They were pending although they were gone from the stream, and are pending no more.
  std::vector<StreamId> deleted;
  // Where ClaimFrom would go on; kZeroId at the end.
  StreamId next;
};

// One consumer taking entries from its group, for the length of a command.
class GroupReader {
 public:
  // Makes the consumer if it is new. `group` outlives the reader.
  static StatusOr<GroupReader> For(ConsumerGroup& group, std::string_view consumer);
  // Saves the stream too.
  Status Save();

  // These return the number of entries visited. New ones are those that the group has not had.
  StatusOr<uint64_t> ReadNew(uint64_t limit, bool needs_ack, EntryVisitor visit);
  StatusOr<uint64_t> ReadPending(IdRange range, uint64_t limit, EntryVisitor visit);

  StatusOr<Claims> Claim(std::span<const StreamId> ids, const ClaimRule& rule);
  // Goes through the group's pending entries until `count` are claimed or found deleted, or it has
  // seen ten times as many.
  StatusOr<Claims> ClaimFrom(StreamId start, uint64_t count, const ClaimRule& rule);

 private:
  GroupReader(ConsumerGroup& group, StreamConsumer consumer, bool is_new)
      : group_(&group), consumer_(std::move(consumer)), is_new_(is_new) {}

  Stream& stream() const { return group_->stream(); }
  UnixMillis now() const { return stream().txn().now(); }
  Status TryClaim(StreamId id, const std::optional<PendingEntry>& pending, const ClaimRule& rule,
                  Claims& claims);

  ConsumerGroup* group_;
  StreamConsumer consumer_;
  bool is_new_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_GROUP_READER_H_
