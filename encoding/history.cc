#include "encoding/history.h"

#include <algorithm>
#include <limits>

#include "encoding/bytes.h"
#include "encoding/upstream.h"

namespace larder {
namespace {

constexpr size_t kMaxEarlier = 16;

bool ReadOffset(ByteReader& reader, int64_t& offset) {
  const uint64_t number = reader.Varint();
  offset = static_cast<int64_t>(number);
  return reader.ok() && number <= std::numeric_limits<int64_t>::max();
}

}  // namespace

History History::Fork(std::string new_id, int64_t offset) const {
  History fork{std::move(new_id), {{id, offset}}};
  const size_t kept = std::min(earlier.size(), kMaxEarlier - 1);
  fork.earlier.insert(fork.earlier.end(), earlier.begin(), earlier.begin() + kept);
  return fork;
}

bool History::Includes(const Position& position, int64_t end) const {
  if (position.history.empty() || position.offset < 0) return false;
  if (position.history == id) return position.offset <= end;
  const auto found = std::ranges::find(earlier, position.history, &Position::history);
  return found != earlier.end() && position.offset <= found->offset;
}

RecordKey HistoryKey() { return RecordKey(RecordKind::kSystem).Append("history"); }

// id (sized), then for each earlier one its id (sized) and its end (varint)
std::string EncodeHistory(const History& history) {
  std::string value;
  AppendSized(value, history.id);
  for (const Position& end : history.earlier) {
    AppendSized(value, end.history);
    AppendVarint(value, end.offset);
  }
  return value;
}

StatusOr<History> DecodeHistory(std::string_view value) {
  ByteReader reader(value);
  History history{std::string(reader.Sized())};
  bool sound = !history.id.empty();
  while (sound && !reader.empty()) {
    Position& end = history.earlier.emplace_back(Position{std::string(reader.Sized())});
    sound = ReadOffset(reader, end.offset);
  }
  if (!sound) return Damaged("the record of the replication history is malformed");
  return history;
}

RecordKey StreamEndKey() { return RecordKey(RecordKind::kSystem).Append("offset"); }

// offset (varint), tail (the rest)
std::string EncodeStreamEnd(const StreamEnd& end) {
  std::string value;
  AppendVarint(value, end.offset);
  return value + end.tail;
}

StatusOr<StreamEnd> DecodeStreamEnd(std::string_view value) {
  ByteReader reader(value);
  StreamEnd end;
  if (!ReadOffset(reader, end.offset)) {
    return Damaged("the record of the replication offset is malformed");
  }
  end.tail = reader.rest();
  return end;
}

bool IsLocal(std::string_view record_key) {
  switch (KindOf(record_key)) {
    case RecordKind::kElement:
    case RecordKind::kGarbage: return IsLocalId(ByteReader(record_key.substr(1)).Ordered());
    case RecordKind::kSystem:
      return record_key == UpstreamKey().view() || record_key == StreamEndKey().view();
    default: return false;
  }
}

}  // namespace larder
