#include "tools/dump/formats/json_line.h"

#include <fmt/core.h>
#include <rapidjson/document.h>
#include <rapidjson/error/en.h>

#include <algorithm>
#include <charconv>
#include <initializer_list>

#include "absl/functional/function_ref.h"
#include "absl/strings/escaping.h"
#include "encoding/number.h"
#include "encoding/text.h"
#include "engine/types/type_table.h"
#include "tools/dump/formats/formats.h"

namespace larder::dump {
namespace {

using Json = rapidjson::Value;

// Numbers stay text, so that no digit is lost, and nesting takes no stack.
constexpr unsigned kParseFlags = rapidjson::kParseNumbersAsStringsFlag |
                                 rapidjson::kParseIterativeFlag |
                                 rapidjson::kParseValidateEncodingFlag;

// A JSON value, or null for a member that is missing, with what to call it in an error.
class Node {
 public:
  Node(const Json* json, std::string_view name)
      : json_(json != nullptr && !json->IsNull() ? json : nullptr), name_(name) {}

  bool exists() const { return json_ != nullptr; }

  Node operator[](const char* name) const {
    const auto found = json_->FindMember(name);
    return {found == json_->MemberEnd() ? nullptr : &found->value, name};
  }

  // Comes before operator[].
  Status ExpectObject() const {
    return exists() && json_->IsObject() ? OkStatus() : Wrong("an object");
  }
  Status ExpectObject(std::initializer_list<std::string_view> known) const {
    RETURN_IF_ERROR(ExpectObject());
    uint32_t seen = 0;
    for (const auto& member : json_->GetObject()) {
      const std::string_view name = TextOf(member.name);
      const size_t index = std::ranges::find(known, name) - known.begin();
      if (index == known.size()) return Damaged(Quote(name.substr(0, 100)) + " is no known field");
      if ((seen >> index & 1) != 0) return Damaged("the field " + Quote(name) + " is repeated");
      seen |= 1U << index;
    }
    return OkStatus();
  }

  // Comes before Item.
  Status ExpectArray(size_t least, size_t most, std::string_view shape) const {
    const bool fits =
        exists() && json_->IsArray() && json_->Size() >= least && json_->Size() <= most;
    return fits ? OkStatus() : Wrong(shape);
  }
  Node Item(unsigned index, std::string_view name) const {
    return {index < json_->Size() ? &(*json_)[index] : nullptr, name};
  }

  // A missing array is an empty one.
  Status ForEach(std::string_view item_name, absl::FunctionRef<Status(Node)> visit) const {
    if (!exists()) return OkStatus();
    if (!json_->IsArray()) return Wrong("an array");
    for (const Json& item : json_->GetArray()) RETURN_IF_ERROR(visit({&item, item_name}));
    return OkStatus();
  }

  StatusOr<std::string_view> Text() const {
    if (!exists() || !json_->IsString()) return Wrong("a string");
    return TextOf(*json_);
  }

  Status Bytes(std::string& out) const {
    if (exists() && json_->IsString()) {
      out.assign(TextOf(*json_));
      return OkStatus();
    }
    if (!ExpectObject({"base64"}).ok()) return Wrong(R"(a string or {"base64":"..."})");
    ASSIGN_OR_RETURN(const std::string_view text, (*this)["base64"].Text());
    return absl::Base64Unescape({text.data(), text.size()}, &out) ? OkStatus()
                                                                  : Wrong("valid base64");
  }

  template <typename Integer>
  StatusOr<Integer> Int(std::optional<Integer> if_missing = {}) const {
    if (!exists() && if_missing) return *if_missing;
    std::string_view text = Text().value_or("");
    // Some programs write every number as a float.
    if (text.ends_with(".0")) text.remove_suffix(2);
    Integer number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    if (error != std::errc() || end != text.end()) return Wrong("a whole number within range");
    return number;
  }

  StatusOr<double> Double() const {
    const std::optional<double> number = ParseDouble(Text().value_or(""));
    if (!number) return Wrong("a number");
    return *number;
  }

  StatusOr<bool> Flag() const {
    if (exists() && !json_->IsBool()) return Wrong("true or false");
    return exists() && json_->GetBool();
  }

  Status Id(pb::StreamId& out) const {
    ASSIGN_OR_RETURN(const std::string_view text, Text());
    return ParseId(text, out);
  }

  template <typename Message>
  Status Expiry(Message& out) const {
    ASSIGN_OR_RETURN(const int64_t time, Int<int64_t>(Millis(kNever)));
    // PEXPIRETIME gives -1 for none, which here would mean long ago.
    if (time < 0) return Wrong("a time in Unix milliseconds, or null");
    out.set_expire_at(time);
    return OkStatus();
  }

  Status Wrong(std::string_view expected) const {
    return Damaged(exists() ? fmt::format("{} is not {}", name_, expected)
                            : fmt::format("{} is missing or null", name_));
  }

 private:
  static std::string_view TextOf(const Json& json) {
    return {json.GetString(), json.GetStringLength()};
  }

  const Json* json_;
  std::string_view name_;
};

Status ParseField(Node node, pb::Field& field) {
  RETURN_IF_ERROR(node.ExpectArray(2, 3, "[field, value] or [field, value, expire_at]"));
  RETURN_IF_ERROR(node.Item(0, "a field").Bytes(*field.mutable_name()));
  RETURN_IF_ERROR(node.Item(1, "a field's value").Bytes(*field.mutable_value()));
  return node.Item(2, "a field's expiry time").Expiry(field);
}

Status ParseMember(Node node, pb::ScoredMember& scored) {
  RETURN_IF_ERROR(node.ExpectArray(2, 2, "[member, score]"));
  ASSIGN_OR_RETURN(const double score, node.Item(1, "a score").Double());
  scored.set_score(score);
  return node.Item(0, "a member").Bytes(*scored.mutable_member());
}

Status ParseEntry(Node node, pb::StreamEntry& entry) {
  RETURN_IF_ERROR(node.ExpectArray(2, 2, "[id, [field, value, ...]]"));
  RETURN_IF_ERROR(node.Item(0, "an entry's id").Id(*entry.mutable_id()));
  return node.Item(1, "an entry's second half").ForEach("a field or value", [&](Node word) {
    return word.Bytes(*entry.add_fields_and_values());
  });
}

Status ParseConsumer(Node node, pb::Consumer& consumer) {
  RETURN_IF_ERROR(node.ExpectObject({"name", "seen_at", "active_at"}));
  ASSIGN_OR_RETURN(const int64_t seen_at, node["seen_at"].Int<int64_t>());
  ASSIGN_OR_RETURN(const int64_t active_at, node["active_at"].Int<int64_t>(-1));
  consumer.set_seen_at(seen_at);
  consumer.set_active_at(active_at);
  return node["name"].Bytes(*consumer.mutable_name());
}

Status ParsePending(Node node, pb::Pending& pending) {
  RETURN_IF_ERROR(node.ExpectObject({"id", "consumer", "delivered_at", "deliveries"}));
  ASSIGN_OR_RETURN(const int64_t delivered_at, node["delivered_at"].Int<int64_t>());
  ASSIGN_OR_RETURN(const uint64_t deliveries, node["deliveries"].Int<uint64_t>());
  pending.set_delivered_at(delivered_at);
  pending.set_deliveries(deliveries);
  RETURN_IF_ERROR(node["id"].Id(*pending.mutable_id()));
  return node["consumer"].Bytes(*pending.mutable_consumer());
}

Status ParseGroup(Node node, pb::Group& group) {
  RETURN_IF_ERROR(
      node.ExpectObject({"name", "last_delivered_id", "entries_read", "consumers", "pending"}));
  RETURN_IF_ERROR(node["name"].Bytes(*group.mutable_name()));
  RETURN_IF_ERROR(node["last_delivered_id"].Id(*group.mutable_last_delivered_id()));
  ASSIGN_OR_RETURN(const int64_t entries_read, node["entries_read"].Int<int64_t>(-1));
  group.set_entries_read(entries_read);
  RETURN_IF_ERROR(node["consumers"].ForEach(
      "a consumer", [&](Node each) { return ParseConsumer(each, *group.add_consumers()); }));
  return node["pending"].ForEach(
      "a pending entry", [&](Node each) { return ParsePending(each, *group.add_pending()); });
}

Status ParseStream(Node node, Node group_count, pb::Piece& piece) {
  RETURN_IF_ERROR(
      node.ExpectObject({"entries", "last_id", "max_deleted_id", "entries_added", "groups"}));
  RETURN_IF_ERROR(node["entries"].ForEach(
      "an entry", [&](Node each) { return ParseEntry(each, *piece.add_entries()); }));
  RETURN_IF_ERROR(node["groups"].ForEach(
      "a group", [&](Node each) { return ParseGroup(each, *piece.add_groups()); }));
  if (!node["last_id"].exists() && !node["max_deleted_id"].exists() &&
      !node["entries_added"].exists() && piece.groups().empty()) {
    return OkStatus();
  }
  pb::StreamState& state = *piece.mutable_state();
  RETURN_IF_ERROR(node["last_id"].Id(*state.mutable_last_id()));
  RETURN_IF_ERROR(node["max_deleted_id"].Id(*state.mutable_max_deleted_id()));
  ASSIGN_OR_RETURN(const uint64_t entries_added, node["entries_added"].Int<uint64_t>());
  ASSIGN_OR_RETURN(const uint64_t groups, group_count.Int<uint64_t>(piece.groups_size()));
  state.set_entries_added(entries_added);
  state.set_group_count(groups);
  return OkStatus();
}

Status ParseValue(Node line, pb::Piece& piece) {
  const Node value = line["value"];
  if (!value.exists()) return value.Wrong({});
  switch (RowFor(TypeOf(piece)).shape) {
    case ValueShape::kBytes: return value.Bytes(*piece.mutable_string());
    case ValueShape::kFields:
      return value.ForEach("an item",
                           [&](Node each) { return ParseField(each, *piece.add_fields()); });
    case ValueShape::kScoredMembers:
      return value.ForEach("an item",
                           [&](Node each) { return ParseMember(each, *piece.add_members()); });
    case ValueShape::kGroupedEntries: return ParseStream(value, line["group_count"], piece);
    case ValueShape::kElements: break;
  }
  return value.ForEach("an element", [&](Node each) { return each.Bytes(*piece.add_elements()); });
}

Status ParsePiece(Node line, pb::Record& record) {
  std::string key;
  RETURN_IF_ERROR(line["key"].Bytes(key));
  pb::Piece& piece = *record.mutable_piece();
  piece.set_key(std::move(key));
  // `get --json` prints the length, which the value implies.
  RETURN_IF_ERROR(line.ExpectObject(
      {"db", "key", "type", "length", "expire_at", "value", "group_count", "more"}));
  ASSIGN_OR_RETURN(const uint32_t database, line["db"].Int<uint32_t>(0));
  ASSIGN_OR_RETURN(const bool more, line["more"].Flag());
  const std::optional<ValueType> type = ParseValueType(line["type"].Text().value_or(""));
  if (!type) return line["type"].Wrong(TypeNames());
  piece.set_database(database);
  piece.set_more(more);
  piece.set_type(ToProto(*type));
  RETURN_IF_ERROR(line["expire_at"].Expiry(piece));
  return ParseValue(line, piece);
}

Status ParseHeader(Node line, pb::Header& header) {
  RETURN_IF_ERROR(line.ExpectObject({"format", "version"}));
  if (line["format"].Text().value_or("") != kFormatName) return line["format"].Wrong(kFormatName);
  ASSIGN_OR_RETURN(const uint32_t version, line["version"].Int<uint32_t>());
  header.set_version(version);
  return OkStatus();
}

Status ParseRecord(Node line, pb::Record& record) {
  RETURN_IF_ERROR(line.ExpectObject());
  if (line["key"].exists()) return ParsePiece(line, record);
  if (line["format"].exists()) return ParseHeader(line, *record.mutable_header());
  if (line["library"].exists()) {
    RETURN_IF_ERROR(line.ExpectObject({"library"}));
    return line["library"].Bytes(*record.mutable_library());
  }
  if (!line["end"].Flag().value_or(false)) {
    return Damaged("the line is of an unknown kind: it has no key, library, format or end");
  }
  record.mutable_end();
  return line.ExpectObject({"end"});
}

}  // namespace

Status ParseJsonLine(const std::string& line, pb::Record& record) {
  record.Clear();
  if (line.find('\0') != std::string::npos) return Damaged("the line has a zero byte");
  // The parser reads the whole of a UTF-8 sequence before it checks it, so it must know the end.
  rapidjson::MemoryStream bytes(line.data(), line.size());
  rapidjson::Document document;
  if (document.ParseStream<kParseFlags, rapidjson::UTF8<>>(bytes).HasParseError()) {
    const bool misencoded = document.GetParseError() == rapidjson::kParseErrorStringInvalidEncoding;
    return Damaged(fmt::format("invalid JSON at byte {}: {}{}", document.GetErrorOffset() + 1,
                               rapidjson::GetParseError_En(document.GetParseError()),
                               misencoded ? " Save the file as UTF-8." : ""));
  }
  return ParseRecord({&document, "the line"}, record);
}

}  // namespace larder::dump
