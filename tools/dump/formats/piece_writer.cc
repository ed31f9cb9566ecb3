#include "tools/dump/formats/piece_writer.h"

#include <utility>

namespace larder::dump {

StatusOr<ValueSink*> PieceWriter::BeginKey(const KeyHeader& key) {
  piece_.Clear();
  piece_.set_database(key.database);
  piece_.mutable_key()->assign(key.name);
  if (key.expire_at != kNever) piece_.set_expire_at(Millis(key.expire_at));
  bytes_ = 0;
  is_first_ = true;
  return static_cast<ValueSink*>(this);
}

Status PieceWriter::Begin(const ValueHeader& header) {
  piece_.set_type(ToProto(header.type));
  return OkStatus();
}

Status PieceWriter::End() { return Write(piece_, is_first_); }

Status PieceWriter::MakeRoom(size_t bytes) {
  if (bytes_ >= kPieceBytes) {
    piece_.set_more(true);
    RETURN_IF_ERROR(Write(piece_, std::exchange(is_first_, false)));
    ClearContents(piece_);
    bytes_ = 0;
  }
  bytes_ += bytes + kElementBytes;
  return OkStatus();
}

StatusOr<pb::Group*> PieceWriter::MakeRoomInGroup(size_t bytes) {
  RETURN_IF_ERROR(MakeRoom(bytes));
  if (piece_.groups().empty()) *piece_.add_groups() = group_;
  return piece_.mutable_groups(piece_.groups_size() - 1);
}

Status PieceWriter::StringPiece(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view part = bytes.substr(0, kPieceBytes / 2);
    RETURN_IF_ERROR(MakeRoom(part.size()));
    piece_.mutable_string()->append(part);
    bytes.remove_prefix(part.size());
  }
  return OkStatus();
}

Status PieceWriter::Element(std::string_view element) {
  RETURN_IF_ERROR(MakeRoom(element.size()));
  piece_.add_elements()->assign(element);
  return OkStatus();
}

Status PieceWriter::Field(std::string_view field, std::string_view value, UnixMillis expire_at) {
  RETURN_IF_ERROR(MakeRoom(field.size() + value.size()));
  pb::Field& added = *piece_.add_fields();
  added.mutable_name()->assign(field);
  added.mutable_value()->assign(value);
  if (expire_at != kNever) added.set_expire_at(Millis(expire_at));
  return OkStatus();
}

Status PieceWriter::ScoredMember(std::string_view member, double score) {
  RETURN_IF_ERROR(MakeRoom(member.size()));
  pb::ScoredMember& added = *piece_.add_members();
  added.mutable_member()->assign(member);
  added.set_score(score);
  return OkStatus();
}

Status PieceWriter::StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) {
  RETURN_IF_ERROR(MakeRoom(0));
  pb::StreamEntry& added = *piece_.add_entries();
  SetId(id, *added.mutable_id());
  for (const std::string_view bytes : fields_and_values) {
    added.add_fields_and_values()->assign(bytes);
    bytes_ += bytes.size() + kElementBytes;
  }
  return OkStatus();
}

Status PieceWriter::Stream(const StreamState& state) {
  pb::StreamState& added = *piece_.mutable_state();
  SetId(state.last_id, *added.mutable_last_id());
  SetId(state.max_deleted_id, *added.mutable_max_deleted_id());
  added.set_entries_added(state.entries_added);
  added.set_group_count(state.groups);
  return OkStatus();
}

Status PieceWriter::Group(const GroupState& group) {
  RETURN_IF_ERROR(MakeRoom(group.name.size()));
  group_.mutable_name()->assign(group.name);
  SetId(group.last_delivered_id, *group_.mutable_last_delivered_id());
  group_.set_entries_read(group.entries_read);
  *piece_.add_groups() = group_;
  return OkStatus();
}

Status PieceWriter::Consumer(const ConsumerState& consumer) {
  ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(consumer.name.size()));
  pb::Consumer& added = *group->add_consumers();
  added.mutable_name()->assign(consumer.name);
  added.set_seen_at(Millis(consumer.seen_at));
  added.set_active_at(Millis(consumer.active_at));
  return OkStatus();
}

Status PieceWriter::Pending(const PendingState& pending) {
  ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(pending.consumer.size()));
  pb::Pending& added = *group->add_pending();
  SetId(pending.id, *added.mutable_id());
  added.mutable_consumer()->assign(pending.consumer);
  added.set_delivered_at(Millis(pending.delivered_at));
  added.set_deliveries(pending.deliveries);
  return OkStatus();
}

}  // namespace larder::dump
