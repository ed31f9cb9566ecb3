#include "engine/types/stream/group_reader.h"

#include "engine/types/stream/progress.h"

namespace larder {

StatusOr<GroupReader> GroupReader::For(ConsumerGroup& group, std::string_view consumer) {
  ASSIGN_OR_RETURN(std::optional<StreamConsumer> known, group.FindConsumer(consumer));
  if (known) return GroupReader(group, *std::move(known), /*is_new=*/false);
  return GroupReader(group, group.NewConsumer({consumer}), /*is_new=*/true);
}

Status GroupReader::Save() {
  consumer_.seen_at = now();
  RETURN_IF_ERROR(group_->PutConsumer(consumer_));
  return stream().SaveBookkeeping(is_new_ ? "xgroup-createconsumer" : "");
}

StatusOr<uint64_t> GroupReader::ReadNew(uint64_t limit, bool needs_ack, EntryVisitor visit) {
  StreamId last_id = group_->last_delivered_id();
  if (last_id >= stream().history().last_id) return 0;
  int64_t entries_read = group_->entries_read();
  ASSIGN_OR_RETURN(const StreamProgress progress, StreamProgress::Of(stream()));
  const auto deliver = [&](const EntryView& entry) -> Status {
    entries_read = progress.AfterReading(last_id, entry.id, entries_read);
    last_id = entry.id;
    if (needs_ack) {
      RETURN_IF_ERROR(group_->PutPending(entry.id, consumer_, now(), 1).status());
      consumer_.active_at = now();
    }
    return visit(entry);
  };
  ASSIGN_OR_RETURN(const uint64_t count, stream().Read({IdRange::After(last_id), limit}, deliver));
  if (count > 0) RETURN_IF_ERROR(group_->MoveTo(last_id, entries_read));
  return count;
}

StatusOr<uint64_t> GroupReader::ReadPending(IdRange range, uint64_t limit, EntryVisitor visit) {
  for (uint64_t count = 0; count < limit; ++count) {
    ASSIGN_OR_RETURN(std::optional<PendingEntry> pending, group_->FirstPending(range, &consumer_));
    if (!pending) return count;
    RETURN_IF_ERROR(stream().ReadOne(pending->id, [&](const EntryView& entry) -> Status {
      RETURN_IF_ERROR(visit(entry));
      if (entry.deleted()) return OkStatus();
      pending->delivered_at = now();
      ++pending->deliveries;
      return group_->UpdatePending(*pending);
    }));
    if (pending->id >= range.last) return count + 1;
    range.first = *IdAfter(pending->id);
  }
  return limit;
}

StatusOr<Claims> GroupReader::Claim(std::span<const StreamId> ids, const ClaimRule& rule) {
  Claims claims;
  for (const StreamId id : ids) {
    ASSIGN_OR_RETURN(const std::optional<PendingEntry> pending, group_->FindPending(id));
    if (pending || rule.force) RETURN_IF_ERROR(TryClaim(id, pending, rule, claims));
  }
  return claims;
}

StatusOr<Claims> GroupReader::ClaimFrom(StreamId start, uint64_t count, const ClaimRule& rule) {
  Claims claims;
  IdRange range{start};
  for (uint64_t seen = 0;; ++seen) {
    RETURN_IF_ERROR(stream().txn().Charge(1));
    ASSIGN_OR_RETURN(const std::optional<PendingEntry> pending, group_->FirstPending(range));
    if (!pending) return claims;
    if (seen / 10 == count || claims.claimed.size() + claims.deleted.size() == count) {
      claims.next = pending->id;
      return claims;
    }
    RETURN_IF_ERROR(TryClaim(pending->id, pending, rule, claims));
    range = IdRange::After(pending->id);
  }
}

Status GroupReader::TryClaim(StreamId id, const std::optional<PendingEntry>& pending,
                             const ClaimRule& rule, Claims& claims) {
  ASSIGN_OR_RETURN(const bool in_stream, stream().Contains(id));
  if (!in_stream) {
    if (pending) claims.deleted.push_back(id);
    return group_->DeletePending(id).status();
  }
  if (pending && !IsIdleFor(*pending, rule.min_idle, now())) return OkStatus();

  UnixMillis delivered_at = rule.delivered_at.value_or(now());
  if (Millis(delivered_at) < 0 || delivered_at > now()) delivered_at = now();
  // An entry that is forced onto the list counts as delivered once already.
  const uint64_t counted = (pending ? pending->deliveries : 1) + (rule.just_id ? 0 : 1);
  const uint64_t deliveries = rule.deliveries >= 0 ? rule.deliveries : counted;
  consumer_.active_at = now();
  claims.claimed.push_back(id);
  return group_->PutPending(id, consumer_, delivered_at, deliveries).status();
}

}  // namespace larder
