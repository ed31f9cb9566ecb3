#include <algorithm>
#include <deque>
#include <string>
#include <vector>

#include "encoding/bytes.h"
#include "encoding/rdb/packed.h"
#include "engine/types/stream/stream_rdb.h"

namespace larder::rdb {
namespace {

constexpr size_t kRawIdSize = 16;
constexpr size_t kMinNameBytesHeld = 1 << 20;

struct PendingEntry {
  static constexpr int64_t kNoConsumer = -1;
  static constexpr int64_t kSent = -2;

  StreamId id;
  UnixMillis delivered_at{};
  uint64_t deliveries = 0;
  // An index into the names that are held, from when the file names it until the entry is sent.
  int64_t consumer = kNoConsumer;
};

StreamId DecodeRawId(std::string_view bytes) {
  ByteReader reader(bytes);
  return {reader.Fixed64(), reader.Fixed64()};
}

// Replaces `out` with the next `count` items.
Status ReadItems(PackedReader& node, uint64_t count, std::vector<PackedItem>& out) {
  out.clear();
  while (out.size() < count) RETURN_IF_ERROR(node.Next(out.emplace_back()));
  return OkStatus();
}

class StreamReader {
 public:
  StreamReader(Input& input, Type type, ValueSink& sink)
      : input_(input), type_(type), sink_(sink) {}

  Status Read() {
    ASSIGN_OR_RETURN(const uint64_t nodes, input_.Length());
    for (uint64_t i = 0; i < nodes; ++i) RETURN_IF_ERROR(ReadNode());
    RETURN_IF_ERROR(ReadState());
    for (uint64_t i = 0; i < state_.groups; ++i) RETURN_IF_ERROR(ReadGroup());
    return type_ >= kStream4 ? SkipProducers() : OkStatus();
  }

  uint64_t skipped_messages() const { return skipped_messages_; }

 private:
  StatusOr<StreamId> ReadId() {
    ASSIGN_OR_RETURN(const uint64_t millis, input_.Length());
    ASSIGN_OR_RETURN(const uint64_t sequence, input_.Length());
    return StreamId{millis, sequence};
  }

  StatusOr<StreamId> ReadRawId() {
    RETURN_IF_ERROR(input_.Bytes(kRawIdSize, bytes_));
    return DecodeRawId(bytes_);
  }

  Status ReadNode() {
    RETURN_IF_ERROR(input_.String(bytes_));
    if (bytes_.size() != kRawIdSize) return Damaged("the key of a stream node is not an id");
    const StreamId base = DecodeRawId(bytes_);
    RETURN_IF_ERROR(input_.String(bytes_));
    ASSIGN_OR_RETURN(PackedReader node, PackedReader::Open(Packing::kListpack, bytes_));
    ASSIGN_OR_RETURN(const uint64_t live, node.NextInteger());
    RETURN_IF_ERROR(node.NextInteger().status());  // deleted entries
    ASSIGN_OR_RETURN(const uint64_t fields, node.NextInteger());
    RETURN_IF_ERROR(ReadItems(node, fields, node_fields_));
    RETURN_IF_ERROR(node.NextInteger().status());  // zero
    const uint64_t before = length_;
    while (!node.done()) RETURN_IF_ERROR(ReadEntry(node, base));
    return length_ - before == live ? OkStatus() : Damaged("a stream node miscounts its entries");
  }

  Status ReadEntry(PackedReader& node, StreamId base) {
    ASSIGN_OR_RETURN(const int64_t flags, node.NextInteger());
    ASSIGN_OR_RETURN(const uint64_t millis, node.NextInteger());
    ASSIGN_OR_RETURN(const uint64_t sequence, node.NextInteger());
    RETURN_IF_ERROR(ReadFields(node, (flags & kEntryHasNodeFields) != 0));
    RETURN_IF_ERROR(node.NextInteger().status());  // items in this entry
    if ((flags & kEntryDeleted) != 0) return OkStatus();

    const StreamId id{base.millis + millis, base.sequence + sequence};
    if (length_ > 0 && id <= top_id_) return Damaged("the ids of a stream are out of order");
    if (texts_.empty()) return Damaged("a stream entry has no fields");
    if (length_++ == 0) first_id_ = id;
    top_id_ = id;
    return sink_.StreamEntry(id, texts_);
  }

  Status ReadFields(PackedReader& node, bool has_node_fields) {
    uint64_t count = node_fields_.size();
    if (!has_node_fields) {
      ASSIGN_OR_RETURN(const uint64_t fields, node.NextInteger());
      count = 2 * fields;
    }
    RETURN_IF_ERROR(ReadItems(node, count, items_));
    texts_.clear();
    for (size_t i = 0; i < count; ++i) {
      if (has_node_fields) texts_.push_back(node_fields_[i].Text());
      texts_.push_back(items_[i].Text());
    }
    return OkStatus();
  }

  Status ReadState() {
    ASSIGN_OR_RETURN(const uint64_t length, input_.Length());
    if (length != length_) return Damaged("a stream miscounts its entries");
    ASSIGN_OR_RETURN(state_.last_id, ReadId());
    if (state_.last_id < top_id_) return Damaged("a stream has an entry beyond its last id");
    state_.entries_added = length;
    if (type_ != kStream) {
      RETURN_IF_ERROR(ReadId().status());  // the first id
      ASSIGN_OR_RETURN(state_.max_deleted_id, ReadId());
      ASSIGN_OR_RETURN(state_.entries_added, input_.Length());
    }
    ASSIGN_OR_RETURN(state_.groups, input_.Length());
    return sink_.Stream(state_);
  }

  // The oldest type does not record this, but it is evident at either end of the stream.
  StatusOr<int64_t> ReadEntriesRead(StreamId last_delivered) {
    if (type_ != kStream) return input_.Length();
    if (length_ == 0 || last_delivered < first_id_) return 0;
    if (last_delivered == state_.last_id) return length_;
    return last_delivered == first_id_ ? 1 : -1;
  }

  Status ReadGroup() {
    RETURN_IF_ERROR(input_.String(bytes_));
    GroupState group{.name = bytes_};
    ASSIGN_OR_RETURN(group.last_delivered_id, ReadId());
    ASSIGN_OR_RETURN(group.entries_read, ReadEntriesRead(group.last_delivered_id));
    RETURN_IF_ERROR(sink_.Group(group));

    pending_.clear();
    has_unnamed_consumer_ = false;
    RETURN_IF_ERROR(ReadPending());
    ASSIGN_OR_RETURN(const uint64_t consumers, input_.Length());
    for (uint64_t i = 0; i < consumers; ++i) {
      RETURN_IF_ERROR(ReadConsumer());
      // The bound grows with the entries, so that passes over them take linear time in all.
      if (name_bytes_ > kMinNameBytesHeld + pending_.size()) RETURN_IF_ERROR(SendOwned());
    }
    if (type_ >= kStream5) RETURN_IF_ERROR(ReadReleased());
    RETURN_IF_ERROR(SendOwned());
    const bool all_sent = std::ranges::all_of(
        pending_, [](const PendingEntry& entry) { return entry.consumer == PendingEntry::kSent; });
    return all_sent ? OkStatus() : Damaged("a pending entry has no consumer");
  }

  // Sends the entries whose consumers have come since the last call, and forgets those names.
  Status SendOwned() {
    for (PendingEntry& entry : pending_) {
      if (entry.consumer < 0) continue;
      RETURN_IF_ERROR(
          sink_.Pending({entry.id, names_[entry.consumer], entry.delivered_at, entry.deliveries}));
      entry.consumer = PendingEntry::kSent;
    }
    names_.clear();
    name_bytes_ = 0;
    return OkStatus();
  }

  Status ReadPending() {
    ASSIGN_OR_RETURN(const uint64_t count, input_.Length());
    while (pending_.size() < count) {
      PendingEntry entry;
      ASSIGN_OR_RETURN(entry.id, ReadRawId());
      ASSIGN_OR_RETURN(entry.delivered_at, input_.Time());
      ASSIGN_OR_RETURN(entry.deliveries, input_.Length());
      if (!pending_.empty() && entry.id <= pending_.back().id) {
        return Damaged("the pending entries of a group are out of order");
      }
      pending_.push_back(entry);
    }
    return OkStatus();
  }

  Status ReadConsumer() {
    std::string& name = names_.emplace_back();
    RETURN_IF_ERROR(input_.String(name));
    name_bytes_ += sizeof(std::string) + name.size();
    has_unnamed_consumer_ |= name.empty();
    ConsumerState consumer{.name = name};
    ASSIGN_OR_RETURN(consumer.seen_at, input_.Time());
    consumer.active_at = consumer.seen_at;
    if (type_ >= kStream3) {
      ASSIGN_OR_RETURN(consumer.active_at, input_.Time());
    }
    RETURN_IF_ERROR(ReadOwned().status());
    return sink_.Consumer(consumer);
  }

  // Entries without an owner go to the consumer with the empty name, as XPENDING shows them.
  Status ReadReleased() {
    names_.emplace_back();
    ASSIGN_OR_RETURN(const uint64_t count, ReadOwned());
    return count == 0 || has_unnamed_consumer_ ? OkStatus() : sink_.Consumer({});
  }

  // Reads some ids, gives their entries to the latest name, and returns their number.
  StatusOr<uint64_t> ReadOwned() {
    ASSIGN_OR_RETURN(const uint64_t count, input_.Length());
    for (uint64_t i = 0; i < count; ++i) {
      ASSIGN_OR_RETURN(const StreamId id, ReadRawId());
      const auto entry = std::ranges::lower_bound(pending_, id, {}, &PendingEntry::id);
      if (entry == pending_.end() || entry->id != id ||
          entry->consumer != PendingEntry::kNoConsumer) {
        return Damaged("a consumer and its group disagree on what is pending");
      }
      entry->consumer = std::ssize(names_) - 1;
    }
    return count;
  }

  // Two settings, each producer's name and recent messages, and two counters. A message is its
  // producer's name for it and its id.
  Status SkipProducers() {
    RETURN_IF_ERROR(input_.SkipLengths(2));
    ASSIGN_OR_RETURN(uint64_t producers, input_.Length());
    for (; producers > 0; --producers) {
      RETURN_IF_ERROR(input_.String(bytes_));
      ASSIGN_OR_RETURN(uint64_t messages, input_.Length());
      for (skipped_messages_ += messages; messages > 0; --messages) {
        RETURN_IF_ERROR(input_.String(bytes_));
        RETURN_IF_ERROR(ReadId().status());
      }
    }
    return input_.SkipLengths(2);
  }

  Input& input_;
  Type type_;
  ValueSink& sink_;
  StreamState state_;
  uint64_t length_ = 0;
  uint64_t skipped_messages_ = 0;
  StreamId first_id_;
  StreamId top_id_;
  std::string bytes_;
  std::vector<PackedItem> node_fields_;
  std::vector<PackedItem> items_;
  std::vector<std::string_view> texts_;

  // Of the latest group.
  std::deque<PendingEntry> pending_;
  std::deque<std::string> names_;
  size_t name_bytes_ = 0;
  bool has_unnamed_consumer_ = false;
};

}  // namespace

Status ReadStream(Type type, ValueInput& in) {
  RETURN_IF_ERROR(in.Begin({ValueType::kStream}));
  StreamReader reader(in.input(), type, in.sink());
  RETURN_IF_ERROR(reader.Read());
  in.NoteOmitted("ids left out that streams remembered for XADD IDMP", reader.skipped_messages());
  return OkStatus();
}

}  // namespace larder::rdb
