#include "server/commands/stream/syntax.h"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <optional>

namespace larder {
namespace {

constexpr size_t kMaxIdText = 127;
constexpr size_t kMaxPartDigits = 20;
using IdBuffer = std::array<char, 2 * kMaxPartDigits + 1>;

Status InvalidIdError() { return Error("Invalid stream ID specified as stream command argument"); }

// Unlike other integers, it may have leading white space, a plus sign and leading zeros.
StatusOr<uint64_t> ParseIdPart(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\n\v\f\r"), text.size()));
  if (text.starts_with('+')) text.remove_prefix(1);
  uint64_t part = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), part);
  if (error != std::errc() || end != text.end()) return InvalidIdError();
  return part;
}

StatusOr<StreamId> ParseIdWithDefault(std::string_view text, uint64_t default_sequence) {
  if (text.size() > kMaxIdText) return InvalidIdError();
  const size_t dash = text.find('-');
  ASSIGN_OR_RETURN(const uint64_t millis, ParseIdPart(text.substr(0, dash)));
  if (dash == std::string_view::npos) return StreamId{millis, default_sequence};
  ASSIGN_OR_RETURN(const uint64_t sequence, ParseIdPart(text.substr(dash + 1)));
  return StreamId{millis, sequence};
}

StatusOr<StreamId> ParseInclusiveEnd(std::string_view text, uint64_t default_sequence) {
  if (text == "-") return kZeroId;
  if (text == "+") return kMaxId;
  return ParseIdWithDefault(text, default_sequence);
}

StatusOr<StreamId> ParseEnd(std::string_view text, bool is_start) {
  const uint64_t default_sequence = is_start ? 0 : kMaxIdPart;
  if (!text.starts_with('(')) return ParseInclusiveEnd(text, default_sequence);
  ASSIGN_OR_RETURN(const StreamId excluded, ParseIdWithDefault(text.substr(1), default_sequence));
  const std::optional<StreamId> id = is_start ? IdAfter(excluded) : IdBefore(excluded);
  if (!id) return Error(fmt::format("invalid {} ID for the interval", is_start ? "start" : "end"));
  return *id;
}

std::string_view PrintId(StreamId id, IdBuffer& buffer) {
  char* end = std::to_chars(buffer.data(), buffer.data() + kMaxPartDigits, id.millis).ptr;
  *end++ = '-';
  return {buffer.data(), std::to_chars(end, end + kMaxPartDigits, id.sequence).ptr};
}

}  // namespace

StatusOr<StreamId> ParseId(std::string_view text) { return ParseIdWithDefault(text, 0); }

StatusOr<std::vector<StreamId>> ParseIds(Words words) {
  std::vector<StreamId> ids;
  ids.reserve(words.size());
  for (const std::string_view word : words) {
    ASSIGN_OR_RETURN(ids.emplace_back(), ParseId(word));
  }
  return ids;
}

StatusOr<StreamId> ParseIdOrExtreme(std::string_view text) { return ParseInclusiveEnd(text, 0); }

StatusOr<NewId> ParseNewId(std::string_view text) {
  if (text == "*") return NewId{};
  if (text.ends_with("-*") && text.size() <= kMaxIdText) {
    ASSIGN_OR_RETURN(const uint64_t millis, ParseIdPart(text.substr(0, text.size() - 2)));
    return NewId{.millis = millis};
  }
  ASSIGN_OR_RETURN(const StreamId id, ParseId(text));
  return NewId{id.millis, id.sequence};
}

StatusOr<IdRange> ParseIdRange(std::string_view start, std::string_view end) {
  ASSIGN_OR_RETURN(const StreamId first, ParseEnd(start, /*is_start=*/true));
  ASSIGN_OR_RETURN(const StreamId last, ParseEnd(end, /*is_start=*/false));
  return IdRange{first, last};
}

std::string FormatId(StreamId id) {
  IdBuffer buffer;
  return std::string(PrintId(id, buffer));
}

Replied ReplyWithId(Reply& reply, StreamId id) {
  IdBuffer buffer;
  return reply.Bulk(PrintId(id, buffer));
}

Replied ReplyWithEntry(Reply& reply, const EntryView& entry) {
  reply.Array(2);
  ReplyWithId(reply, entry.id);
  return entry.deleted() ? reply.NullArray() : reply.BulkArray(entry.fields_and_values);
}

StatusOr<uint64_t> ReplyWithEntries(Reply& reply, Stream& stream, const EntryQuery& query) {
  const Reply::Gap gap = reply.LeaveGap();
  ASSIGN_OR_RETURN(const uint64_t count, stream.Read(query, [&](const EntryView& entry) {
    return ReplyWithEntry(reply, entry);
  }));
  reply.Fill(gap, &Reply::Array, count);
  return count;
}

StatusOr<ConsumerGroup> GroupToRead(Stream& stream, std::string_view name,
                                    std::string_view context) {
  ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, name));
  if (group) return *std::move(group);
  return CodedError(fmt::format("NOGROUP No such key '{}' or consumer group '{}'{}", stream.key(),
                                name, context));
}

StatusOr<ConsumerGroup> GroupToManage(Stream& stream, std::string_view name) {
  ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, name));
  if (group) return *std::move(group);
  return CodedError(
      fmt::format("NOGROUP No such consumer group '{}' for key name '{}'", name, stream.key()));
}

}  // namespace larder
