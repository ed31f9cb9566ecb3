// The items of a stream's trees. Each is a key, by which it is ordered, and then a payload.
//
//   entry      id                                 varint node, each field and value sized
//   group      'g' name                           varint number, id last delivered,
//                                                 varint entries read + 1
//   consumer   'c' group's number, name           varint number, varint seen at,
//                                                 varint active at + 1
//   pending    'p' group's number, id             varint delivered at, varint deliveries,
//                                                 varint consumer's number, consumer's name
//   owned      'q' group's and consumer's numbers, id
//
// Numbers in keys and both parts of an id are written with AppendOrdered. A name in a key has 01
// after each zero byte, and ends with 00 00.

#ifndef LARDER_ENGINE_TYPES_STREAM_ITEMS_H_
#define LARDER_ENGINE_TYPES_STREAM_ITEMS_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/bytes.h"
#include "encoding/status.h"
#include "encoding/stream_id.h"
#include "encoding/time.h"

namespace larder {

// Each names a group or a consumer within its stream, and is never given out again.
enum class GroupNumber : uint64_t {};
enum class ConsumerNumber : uint64_t {};

inline constexpr int64_t kUnknownCount = -1;
inline constexpr UnixMillis kNeverActive{-1};

// An imported time may be anything, so this wraps rather than overflows.
constexpr int64_t MillisSince(UnixMillis then, UnixMillis now) {
  return static_cast<int64_t>(static_cast<uint64_t>(now) - static_cast<uint64_t>(then));
}

// What an entry's item starts with.
struct EntryHead {
  StreamId id;
  // Entries with the same number would share a node in Redis, and are trimmed together by "~".
  uint64_t node = 0;
};

struct GroupItem {
  std::string name;
  GroupNumber number{};
  StreamId last_delivered_id;
  int64_t entries_read = kUnknownCount;
};

struct StreamConsumer {
  std::string name;
  ConsumerNumber number{};
  // When it last tried to read or claim, and when it last succeeded.
  UnixMillis seen_at{};
  UnixMillis active_at = kNeverActive;
};

struct PendingEntry {
  StreamId id;
  UnixMillis delivered_at{};
  uint64_t deliveries = 0;
  ConsumerNumber consumer_number{};
  std::string consumer;
};

namespace stream_items {

void AppendId(std::string& out, StreamId id);
StreamId ReadId(ByteReader& reader);
std::string WithId(std::string prefix, StreamId id);

std::string EncodeEntry(const EntryHead& head, std::span<const std::string_view> fields_and_values);
// `start` is the item, or as much of it as its page has.
StatusOr<EntryHead> DecodeEntryHead(std::string_view start);
// Fills `fields_and_values` with views of `item`.
StatusOr<EntryHead> DecodeEntry(std::string_view item,
                                std::vector<std::string_view>& fields_and_values);

inline constexpr std::string_view kGroupsPrefix = "g";
std::string GroupKey(std::string_view name);
std::string GroupPayload(const GroupItem& group);
StatusOr<GroupItem> DecodeGroup(std::string_view item);

std::string ConsumersPrefix(GroupNumber group);
std::string ConsumerKey(GroupNumber group, std::string_view name);
std::string ConsumerPayload(const StreamConsumer& consumer);
StatusOr<StreamConsumer> DecodeConsumer(std::string_view item);

// The keys of these two kinds are WithId(prefix, id).
std::string PendingPrefix(GroupNumber group);
std::string PendingPayload(const PendingEntry& pending);
StatusOr<PendingEntry> DecodePending(std::string_view item);

std::string OwnedPrefix(GroupNumber group);
std::string OwnedPrefix(GroupNumber group, ConsumerNumber consumer);
StatusOr<StreamId> DecodeOwned(std::string_view item);

}  // namespace stream_items
}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_ITEMS_H_
