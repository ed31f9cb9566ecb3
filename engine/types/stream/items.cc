#include "engine/types/stream/items.h"

#include <utility>

namespace larder::stream_items {
namespace {

Status MalformedError() { return Damaged("an item of a stream is malformed"); }

// `value`, if reading it took all of an item's bytes and no more.
template <typename T>
StatusOr<T> Whole(const ByteReader& reader, T value) {
  if (!reader.ok() || !reader.empty()) return MalformedError();
  return value;
}

std::string WithName(std::string key, std::string_view name) {
  for (const char byte : name) {
    key.push_back(byte);
    if (byte == '\0') key.push_back('\1');
  }
  key.append(2, '\0');
  return key;
}

std::string ReadName(ByteReader& reader) {
  std::string name;
  while (true) {
    const uint8_t byte = reader.Byte();
    if (byte == 0 && reader.Byte() == 0) return name;
    name.push_back(static_cast<char>(byte));
  }
}

std::string Prefix(char kind, GroupNumber group) {
  std::string prefix(1, kind);
  AppendOrdered(prefix, static_cast<uint64_t>(group));
  return prefix;
}

// A reader of what follows an item's Prefix.
ByteReader AfterPrefix(std::string_view item) {
  ByteReader reader(item);
  reader.Byte();
  reader.Ordered();
  return reader;
}

// For a number that is often -1.
void AppendShifted(std::string& out, int64_t value) {
  AppendVarint(out, static_cast<uint64_t>(value) + 1);
}
int64_t ReadShifted(ByteReader& reader) { return static_cast<int64_t>(reader.Varint() - 1); }

UnixMillis ReadTime(ByteReader& reader) { return static_cast<UnixMillis>(reader.Varint()); }

}  // namespace

void AppendId(std::string& out, StreamId id) {
  AppendOrdered(out, id.millis);
  AppendOrdered(out, id.sequence);
}

StreamId ReadId(ByteReader& reader) { return {reader.Ordered(), reader.Ordered()}; }

std::string WithId(std::string prefix, StreamId id) {
  AppendId(prefix, id);
  return prefix;
}

std::string EncodeEntry(const EntryHead& head,
                        std::span<const std::string_view> fields_and_values) {
  // Never too little, for growing would copy a large entry and double its memory.
  constexpr size_t kMaxLengthBytes = 5;
  size_t size = sizeof head + kMaxLengthBytes;
  for (const std::string_view bytes : fields_and_values) size += bytes.size() + kMaxLengthBytes;
  std::string item;
  item.reserve(size);
  AppendId(item, head.id);
  AppendVarint(item, head.node);
  for (const std::string_view bytes : fields_and_values) AppendSized(item, bytes);
  return item;
}

StatusOr<EntryHead> DecodeEntryHead(std::string_view start) {
  ByteReader reader(start);
  const EntryHead head{ReadId(reader), reader.Varint()};
  if (!reader.ok()) return MalformedError();
  return head;
}

StatusOr<EntryHead> DecodeEntry(std::string_view item,
                                std::vector<std::string_view>& fields_and_values) {
  ByteReader reader(item);
  const EntryHead head{ReadId(reader), reader.Varint()};
  fields_and_values.clear();
  do {
    fields_and_values.push_back(reader.Sized());
    fields_and_values.push_back(reader.Sized());
  } while (!reader.empty());
  return Whole(reader, head);
}

std::string GroupKey(std::string_view name) { return WithName(std::string(kGroupsPrefix), name); }

std::string GroupPayload(const GroupItem& group) {
  std::string payload;
  AppendVarint(payload, static_cast<uint64_t>(group.number));
  AppendId(payload, group.last_delivered_id);
  AppendShifted(payload, group.entries_read);
  return payload;
}

StatusOr<GroupItem> DecodeGroup(std::string_view item) {
  ByteReader reader(item);
  reader.Byte();
  GroupItem group{ReadName(reader), GroupNumber{reader.Varint()}, ReadId(reader),
                  ReadShifted(reader)};
  return Whole(reader, std::move(group));
}

std::string ConsumersPrefix(GroupNumber group) { return Prefix('c', group); }

std::string ConsumerKey(GroupNumber group, std::string_view name) {
  return WithName(ConsumersPrefix(group), name);
}

std::string ConsumerPayload(const StreamConsumer& consumer) {
  std::string payload;
  AppendVarint(payload, static_cast<uint64_t>(consumer.number));
  AppendVarint(payload, static_cast<uint64_t>(consumer.seen_at));
  AppendShifted(payload, Millis(consumer.active_at));
  return payload;
}

StatusOr<StreamConsumer> DecodeConsumer(std::string_view item) {
  ByteReader reader = AfterPrefix(item);
  StreamConsumer consumer{ReadName(reader), ConsumerNumber{reader.Varint()}, ReadTime(reader),
                          UnixMillis{ReadShifted(reader)}};
  return Whole(reader, std::move(consumer));
}

std::string PendingPrefix(GroupNumber group) { return Prefix('p', group); }

std::string PendingPayload(const PendingEntry& pending) {
  std::string payload;
  AppendVarint(payload, static_cast<uint64_t>(pending.delivered_at));
  AppendVarint(payload, pending.deliveries);
  AppendVarint(payload, static_cast<uint64_t>(pending.consumer_number));
  payload.append(pending.consumer);
  return payload;
}

StatusOr<PendingEntry> DecodePending(std::string_view item) {
  ByteReader reader = AfterPrefix(item);
  PendingEntry pending{ReadId(reader), ReadTime(reader), reader.Varint(),
                       ConsumerNumber{reader.Varint()}};
  pending.consumer = reader.Bytes(reader.rest().size());
  return Whole(reader, std::move(pending));
}

std::string OwnedPrefix(GroupNumber group) { return Prefix('q', group); }

std::string OwnedPrefix(GroupNumber group, ConsumerNumber consumer) {
  std::string prefix = OwnedPrefix(group);
  AppendOrdered(prefix, static_cast<uint64_t>(consumer));
  return prefix;
}

StatusOr<StreamId> DecodeOwned(std::string_view item) {
  ByteReader reader = AfterPrefix(item);
  reader.Ordered();
  const StreamId id = ReadId(reader);
  return Whole(reader, id);
}

}  // namespace larder::stream_items
