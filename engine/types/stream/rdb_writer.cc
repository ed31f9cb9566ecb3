#include <cassert>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/bytes.h"
#include "encoding/rdb/output.h"
#include "encoding/rdb/packed.h"
#include "engine/types/stream/stream_rdb.h"

namespace larder::rdb {
namespace {

// Redis keeps the nodes as it loads them, so they get its default limits.
constexpr int64_t kNodeEntries = 100;
constexpr size_t kNodeBytes = 4096;

constexpr size_t kHeldInMemory = 1 << 20;

void AppendId(std::string& out, StreamId id) {
  AppendLength(out, id.millis);
  AppendLength(out, id.sequence);
}

std::string RawId(StreamId id) {
  std::string bytes;
  AppendFixed64(bytes, id.millis);
  AppendFixed64(bytes, id.sequence);
  return bytes;
}

Status Disordered() { return Error("the parts of a stream are missing, repeated or out of order"); }

class StreamWriter final : public ValueSink {
 public:
  explicit StreamWriter(ValueOutput& output);

  Status Begin(const ValueHeader& /*header*/) override { return output_.WriteType(type_); }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override;
  Status Stream(const StreamState& state) override;
  Status Group(const GroupState& group) override;
  Status Consumer(const ConsumerState& consumer) override;
  Status Pending(const PendingState& pending) override;
  Status End() override;

 private:
  bool HasNodeFields(std::span<const std::string_view> fields_and_values) const;
  Status EndNode();
  Status EndGroup();

  ValueOutput& output_;
  ByteSink& out_;
  Type type_;

  // The nodes, and later the pending entries of each group in turn.
  Spool held_;
  uint64_t held_count_ = 0;

  uint64_t length_ = 0;
  StreamId first_id_;

  StreamId node_id_;
  std::vector<std::string> node_fields_;
  ListpackBuilder node_entries_;
  int64_t node_length_ = 0;

  bool has_state_ = false;
  uint64_t groups_left_ = 0;
  bool in_group_ = false;
  // Those of the latest group, which the file has after its pending entries.
  Spool consumers_;
  uint64_t consumer_count_ = 0;
  uint64_t owned_count_ = 0;
};

StreamWriter::StreamWriter(ValueOutput& output)
    : output_(output),
      out_(output.out()),
      type_(output.version() >= Version::kRedis74 ? kStream3 : kStream2),
      held_(output.scratch(), kHeldInMemory),
      consumers_(output.scratch(), kHeldInMemory) {}

Status StreamWriter::StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) {
  const size_t items = fields_and_values.size();
  if (has_state_) return Disordered();
  if (items == 0 || items % 2 != 0) return Error("a stream entry must be fields and their values");
  if (length_++ == 0) first_id_ = id;
  if (node_length_++ == 0) {
    node_id_ = id;
    for (size_t i = 0; i < items; i += 2) node_fields_.emplace_back(fields_and_values[i]);
  }
  const bool values_only = HasNodeFields(fields_and_values);
  node_entries_.AddInteger(values_only ? kEntryHasNodeFields : 0);
  node_entries_.AddInteger(static_cast<int64_t>(id.millis - node_id_.millis));
  node_entries_.AddInteger(static_cast<int64_t>(id.sequence - node_id_.sequence));
  if (!values_only) node_entries_.AddInteger(items / 2);
  for (size_t i = 0; i < items; i += 2) {
    if (!values_only) node_entries_.AddText(fields_and_values[i]);
    node_entries_.AddText(fields_and_values[i + 1]);
  }
  node_entries_.AddInteger(values_only ? 3 + items / 2 : 4 + items);
  const bool full = node_length_ == kNodeEntries || node_entries_.bytes() >= kNodeBytes;
  return full ? EndNode() : OkStatus();
}

bool StreamWriter::HasNodeFields(std::span<const std::string_view> fields_and_values) const {
  if (fields_and_values.size() != 2 * node_fields_.size()) return false;
  for (size_t i = 0; i < node_fields_.size(); ++i) {
    if (fields_and_values[2 * i] != node_fields_[i]) return false;
  }
  return true;
}

Status StreamWriter::EndNode() {
  if (node_length_ == 0) return OkStatus();
  ListpackBuilder node;
  node.AddInteger(std::exchange(node_length_, 0));
  node.AddInteger(0);
  node.AddInteger(node_fields_.size());
  for (const std::string& field : node_fields_) node.AddText(field);
  node.AddInteger(0);
  node.AddAll(std::exchange(node_entries_, {}));
  node_fields_.clear();

  ASSIGN_OR_RETURN(const std::string listpack, node.Build());
  std::string record;
  AppendString(record, RawId(node_id_));
  ++held_count_;
  if (listpack.size() <= kLongestCompressedString) {
    AppendString(record, listpack);
    return held_.Write(record);
  }
  AppendLength(record, listpack.size());
  RETURN_IF_ERROR(held_.Write(record));
  return held_.Write(listpack);
}

Status StreamWriter::Stream(const StreamState& state) {
  if (std::exchange(has_state_, true)) return Disordered();
  RETURN_IF_ERROR(EndNode());
  RETURN_IF_ERROR(held_.Drain(std::exchange(held_count_, 0), out_));
  groups_left_ = state.groups;
  std::string record;
  AppendLength(record, length_);
  AppendId(record, state.last_id);
  AppendId(record, first_id_);
  AppendId(record, state.max_deleted_id);
  AppendLength(record, state.entries_added);
  AppendLength(record, state.groups);
  return out_.Write(record);
}

Status StreamWriter::Group(const GroupState& group) {
  if (groups_left_ == 0) return Disordered();
  RETURN_IF_ERROR(EndGroup());
  --groups_left_;
  in_group_ = true;
  std::string record;
  AppendString(record, group.name);
  AppendId(record, group.last_delivered_id);
  AppendLength(record, group.entries_read);
  return out_.Write(record);
}

Status StreamWriter::Consumer(const ConsumerState& consumer) {
  assert(consumer.owned != nullptr);
  if (!in_group_) return Disordered();
  ASSIGN_OR_RETURN(const uint64_t owned, consumer.owned->Count());
  ++consumer_count_;
  owned_count_ += owned;
  std::string record;
  AppendString(record, consumer.name);
  AppendTime(record, consumer.seen_at);
  if (type_ == kStream3) AppendTime(record, consumer.active_at);
  AppendLength(record, owned);
  RETURN_IF_ERROR(consumers_.Write(record));
  if (owned == 0) return OkStatus();
  return consumer.owned->ForEach([this](StreamId id) { return consumers_.Write(RawId(id)); });
}

Status StreamWriter::Pending(const PendingState& pending) {
  if (!in_group_) return Disordered();
  std::string record = RawId(pending.id);
  AppendTime(record, pending.delivered_at);
  AppendLength(record, pending.deliveries);
  ++held_count_;
  return held_.Write(record);
}

Status StreamWriter::EndGroup() {
  if (!in_group_) return OkStatus();
  if (std::exchange(owned_count_, 0) != held_count_) return Disordered();
  RETURN_IF_ERROR(held_.Drain(std::exchange(held_count_, 0), out_));
  return consumers_.Drain(std::exchange(consumer_count_, 0), out_);
}

Status StreamWriter::End() { return has_state_ && groups_left_ == 0 ? EndGroup() : Disordered(); }

}  // namespace

std::unique_ptr<ValueSink> NewStreamWriter(ValueOutput& out) {
  return std::make_unique<StreamWriter>(out);
}

}  // namespace larder::rdb
