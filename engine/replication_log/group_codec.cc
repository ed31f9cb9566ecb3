#include "engine/replication_log/group_codec.h"

#include "encoding/hash_function.h"
#include "encoding/keys.h"
#include "proto/replication.pb.h"

namespace larder {
namespace {

using WireChange = proto::GroupPart::Change;
using WireWrite = proto::GroupPart::Write;

constexpr size_t kPartBytes = 256 << 10;
constexpr size_t kItemOverhead = 8;
// The message's strings each keep the largest size that they have had, so it is renewed once it has
// carried this much.
constexpr size_t kBytesPerRenewal = 4 << 20;

WireWrite::Kind KindOnWire(const Record& record) {
  if (record.present()) return WireWrite::PUT;
  return record.state() == Record::State::kAbsent ? WireWrite::DELETE : WireWrite::DELETE_RANGE;
}

WireChange::Kind KindOnWire(const Change& change) {
  if (change.kind == Change::Kind::kFlush) return WireChange::FLUSHED;
  if (change.kind == Change::Kind::kSwap) return WireChange::SWAPPED;
  if (change.expired) return WireChange::EXPIRED;
  return change.deleted ? WireChange::DELETED : WireChange::STORED;
}

StatusOr<Record> Decoded(const WireWrite& write) {
  if (!write.key().empty() && !IsLocal(write.key())) {
    if (write.kind() == WireWrite::PUT) return Record::Present(write.key(), write.value());
    if (write.kind() == WireWrite::DELETE) return Record::Absent(write.key());
    if (write.kind() == WireWrite::DELETE_RANGE && write.key() < write.value()) {
      return Record::RangeDeleted(write.key(), write.value());
    }
  }
  return Damaged("a replicated write is malformed");
}

Status AddChange(const WireChange& wire, KeyName key, Group& group) {
  Change change{Change::Kind::kKey, static_cast<int>(wire.database()), std::move(key)};
  switch (wire.kind()) {
    case WireChange::STORED:
    case WireChange::AMENDED: break;
    case WireChange::DELETED: change.deleted = true; break;
    case WireChange::EXPIRED: change.deleted = change.expired = true; break;
    case WireChange::FLUSHED: change.kind = Change::Kind::kFlush; break;
    case WireChange::SWAPPED: change.kind = Change::Kind::kSwap; break;
    default: return Damaged("a replicated change is malformed");
  }
  (wire.kind() == WireChange::AMENDED ? group.amendments : group.changes)
      .push_back(std::move(change));
  return OkStatus();
}

}  // namespace

GroupCodec::GroupCodec() : part_(std::make_unique<proto::GroupPart>()) {}

GroupCodec::~GroupCodec() = default;

void GroupCodec::Encode(const Position& start, const Group& group, FrameSink sink) {
  offset_ = start.offset;
  history_hash_ = HashBytes(start.history);
  part_->Clear();
  for (const Record& record : group.records) {
    if (IsLocal(record.key())) continue;
    Grow(record.key().size() + record.value().size(), sink);
    WireWrite& write = *part_->add_writes();
    write.mutable_key()->assign(record.key());
    write.mutable_value()->assign(record.value());
    write.set_kind(KindOnWire(record));
  }
  const auto add_change = [&](const Change& change, WireChange::Kind kind) {
    Grow(change.key.view().size(), sink);
    WireChange& wire = *part_->add_changes();
    wire.mutable_key()->assign(change.key.view());
    wire.set_database(change.database);
    wire.set_kind(kind);
  };
  for (const Change& change : group.changes) add_change(change, KindOnWire(change));
  for (const Change& change : group.amendments) add_change(change, WireChange::AMENDED);
  for (const Event& event : group.events) {
    Grow(event.key.view().size() + event.name.size(), sink);
    proto::GroupPart::Event& wire = *part_->add_events();
    wire.mutable_key()->assign(event.key.view());
    wire.set_database(event.database);
    wire.set_event_class(event.event_class);
    wire.set_name(event.name);
  }
  EndFrame(/*continues=*/false, sink);
}

// Makes room for one more item.
void GroupCodec::Grow(size_t bytes, FrameSink sink) {
  if (part_bytes_ >= kPartBytes) EndFrame(/*continues=*/true, sink);
  part_bytes_ += bytes + kItemOverhead;
}

void GroupCodec::EndFrame(bool continues, FrameSink sink) {
  part_->set_continues(continues);
  part_->set_offset(offset_);
  part_->set_history(history_hash_);
  frame_.clear();
  AppendFrame(frame_, FrameType::kGroupPart, *part_);
  offset_ += std::ssize(frame_);
  sink(frame_);
  Recycle(std::exchange(part_bytes_, 0));
}

void GroupCodec::Recycle(size_t frame_bytes) {
  carried_bytes_ += frame_bytes;
  if (carried_bytes_ < kBytesPerRenewal) return part_->Clear();
  carried_bytes_ = 0;
  std::string().swap(frame_);
  part_ = std::make_unique<proto::GroupPart>();
}

StatusOr<bool> GroupCodec::Decode(const Frame& frame, int64_t offset, Group& group) {
  RETURN_IF_ERROR(frame.Parse(*part_));
  if (part_->offset() != offset) return Damaged("a replicated group is out of place");
  for (const WireWrite& write : part_->writes()) {
    ASSIGN_OR_RETURN(group.records.emplace_back(), Decoded(write));
    const Record& record = group.records.back();
    if (!part_->continues() || record.present() || KindOf(record.key()) != RecordKind::kMetadata)
      continue;
    if (const std::optional<ParsedKey> key = ParseKey(record.key())) {
      deleted_names_.emplace(key->rest, KeyName(record, key->rest.size()));
    }
  }
  for (const WireChange& change : part_->changes()) {
    RETURN_IF_ERROR(AddChange(change, NameFor(change.key()), group));
  }
  for (const proto::GroupPart::Event& event : part_->events()) {
    group.events.push_back({static_cast<EventClass>(event.event_class()), event.name(),
                            static_cast<int>(event.database()), NameFor(event.key())});
  }
  group.frames += frame.bytes;
  group.bytes += frame.bytes.size();
  const bool last = !part_->continues();
  if (last && !deleted_names_.empty()) deleted_names_ = decltype(deleted_names_)();
  Recycle(frame.bytes.size());
  return last;
}

KeyName GroupCodec::NameFor(std::string_view key) const {
  const auto found = deleted_names_.find(key);
  return found != deleted_names_.end() ? found->second : KeyName(key);
}

}  // namespace larder
