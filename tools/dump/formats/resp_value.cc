#include "tools/dump/formats/resp_value.h"

#include <fmt/core.h>

#include <initializer_list>

#include "encoding/number.h"
#include "encoding/text.h"

namespace larder::dump {
namespace {

constexpr size_t kLongestWordShown = 40;
constexpr std::string_view kAny = "?";

bool Matches(Command command, std::initializer_list<std::string_view> shape) {
  return std::ranges::equal(command, shape, [](std::string_view word, std::string_view expected) {
    return expected == kAny || EqualsIgnoreCase(word, expected);
  });
}

// These only let Redis claim pending entries, or make an empty stream.
bool IsAboutStandIn(Command command) {
  return Matches(command, {"XADD", kAny, "MAXLEN", kAny, kAny, "", ""}) ||
         Matches(command, {"XTRIM", kAny, "MAXLEN", "0"}) ||
         Matches(command, {"XSETID", kAny, "0-0"});
}

}  // namespace

Status UnknownCommand(Command command) {
  return Error(fmt::format("export does not write the command {} in this form or place",
                           Quote(command[0].substr(0, kLongestWordShown))));
}

StatusOr<int64_t> ParseNumber(std::string_view text, int64_t least) {
  const std::optional<int64_t> number = ParseInt(text);
  if (number && *number >= least) return *number;
  return Damaged(Quote(text.substr(0, kLongestWordShown)) + " is not a whole number within range");
}

void RespValue::Begin(uint32_t database, std::string_view key) {
  is_open_ = true;
  piece_.Clear();
  piece_.set_database(database);
  piece_.mutable_key()->assign(key);
  bytes_ = group_count_ = 0;
}

Status RespValue::Apply(Command command) {
  const std::string& name = command[0];
  if (Matches(command, {"DEL", kAny}) && piece_.type() == pb::TYPE_UNSPECIFIED) return OkStatus();
  if (Matches(command, {"SET", kAny, kAny}) || Matches(command, {"APPEND", kAny, kAny})) {
    return Set(command);
  }
  if (Matches(command, {"PEXPIREAT", kAny, kAny})) return Expire(command[2]);
  if (Matches(command, {"HPEXPIREAT", kAny, kAny, "FIELDS", "1", kAny})) {
    return ExpireField(command);
  }
  if (name == "RPUSH") return AddElements(command, ValueType::kList);
  if (name == "SADD") return AddElements(command, ValueType::kSet);
  if (name == "HSET") return AddElements(command, ValueType::kHash);
  if (name == "ZADD") return AddElements(command, ValueType::kSortedSet);
  return ApplyToStream(command);
}

Status RespValue::Set(Command command) {
  if (command[0] == "SET" && piece_.type() != pb::TYPE_UNSPECIFIED) {
    return Damaged("the key is repeated");
  }
  RETURN_IF_ERROR(MakeRoom(command, ValueType::kString));
  piece_.mutable_string()->append(command[2]);
  return OkStatus();
}

Status RespValue::Expire(std::string_view time) {
  ASSIGN_OR_RETURN(const int64_t millis, ParseNumber(time));
  piece_.set_expire_at(millis);
  return OkStatus();
}

Status RespValue::ExpireField(Command command) {
  if (piece_.fields().empty() || piece_.fields().rbegin()->name() != command[5]) {
    return UnknownCommand(command);
  }
  ASSIGN_OR_RETURN(const int64_t millis, ParseNumber(command[2]));
  piece_.mutable_fields()->rbegin()->set_expire_at(millis);
  return OkStatus();
}

Status RespValue::AddElements(Command command, ValueType type) {
  const size_t step = type == ValueType::kHash || type == ValueType::kSortedSet ? 2 : 1;
  if (command.size() == 2 || command.size() % step != 0) return UnknownCommand(command);
  RETURN_IF_ERROR(MakeRoom(command, type));
  for (size_t i = 2; i < command.size(); i += step) {
    if (type == ValueType::kHash) {
      pb::Field& field = *piece_.add_fields();
      field.set_name(command[i]);
      field.set_value(command[i + 1]);
    } else if (type == ValueType::kSortedSet) {
      const std::optional<double> score = ParseDouble(command[i]);
      if (!score) {
        return Damaged(Quote(command[i].substr(0, kLongestWordShown)) + " is not a score");
      }
      pb::ScoredMember& scored = *piece_.add_members();
      scored.set_score(*score);
      scored.set_member(command[i + 1]);
    } else {
      piece_.add_elements(command[i]);
    }
  }
  return OkStatus();
}

Status RespValue::ApplyToStream(Command command) {
  if (piece_.has_state()) return UnknownCommand(command);
  if (IsAboutStandIn(command)) {
    return piece_.entries().empty() ? MakeRoom({}, ValueType::kStream) : UnknownCommand(command);
  }
  if (command[0] == "XADD" && command.size() > 2) return AddEntry(command);
  if (Matches(command, {"XGROUP", "CREATE", kAny, kAny, kAny, "MKSTREAM", "ENTRIESREAD", kAny})) {
    return CreateGroup(command);
  }
  if (Matches(command, {"XGROUP", "CREATECONSUMER", kAny, kAny, kAny})) {
    ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(command, command[3]));
    group->add_consumers()->set_name(command[4]);
    return OkStatus();
  }
  if (Matches(command, {"XCLAIM", kAny, kAny, kAny, "0", kAny, "TIME", kAny, "RETRYCOUNT", kAny,
                        "FORCE", "JUSTID"})) {
    return Claim(command);
  }
  if (Matches(command, {"XSETID", kAny, kAny, "ENTRIESADDED", kAny, "MAXDELETEDID", kAny})) {
    return SetState(command);
  }
  return UnknownCommand(command);
}

Status RespValue::AddEntry(Command command) {
  RETURN_IF_ERROR(MakeRoom(command, ValueType::kStream));
  pb::StreamEntry& entry = *piece_.add_entries();
  for (const std::string& word : command.subspan(3)) entry.add_fields_and_values(word);
  return ParseId(command[2], *entry.mutable_id());
}

Status RespValue::CreateGroup(Command command) {
  if (group_count_++ > 0 && group_.name() == command[3]) return Damaged("a group is repeated");
  RETURN_IF_ERROR(MakeRoom(command, ValueType::kStream));
  ASSIGN_OR_RETURN(const int64_t entries_read, ParseNumber(command[7], -1));
  RETURN_IF_ERROR(ParseId(command[4], *group_.mutable_last_delivered_id()));
  group_.set_name(command[3]);
  group_.set_entries_read(entries_read);
  *piece_.add_groups() = group_;
  return OkStatus();
}

Status RespValue::NoteConsumer(std::string_view times) {
  if (!is_open_ || piece_.groups().empty() || piece_.groups().rbegin()->consumers().empty()) {
    return Damaged("a note about a consumer follows none");
  }
  const size_t space = times.find(' ');
  ASSIGN_OR_RETURN(const int64_t seen_at, ParseNumber(times.substr(0, space), -1));
  ASSIGN_OR_RETURN(const int64_t active_at, ParseNumber(times.substr(space + 1), -1));
  pb::Consumer& consumer = *piece_.mutable_groups()->rbegin()->mutable_consumers()->rbegin();
  consumer.set_seen_at(seen_at);
  consumer.set_active_at(active_at);
  return OkStatus();
}

Status RespValue::Claim(Command command) {
  ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(command, command[2]));
  ASSIGN_OR_RETURN(const int64_t delivered_at, ParseNumber(command[7]));
  ASSIGN_OR_RETURN(const int64_t deliveries, ParseNumber(command[9]));
  pb::Pending& pending = *group->add_pending();
  pending.set_consumer(command[3]);
  pending.set_delivered_at(delivered_at);
  pending.set_deliveries(deliveries);
  return ParseId(command[5], *pending.mutable_id());
}

Status RespValue::SetState(Command command) {
  RETURN_IF_ERROR(MakeRoom({}, ValueType::kStream));
  ASSIGN_OR_RETURN(const int64_t entries_added, ParseNumber(command[4]));
  pb::StreamState& state = *piece_.mutable_state();
  state.set_entries_added(entries_added);
  state.set_group_count(group_count_);
  RETURN_IF_ERROR(ParseId(command[2], *state.mutable_last_id()));
  return ParseId(command[6], *state.mutable_max_deleted_id());
}

Status RespValue::MakeRoom(Command command, ValueType type) {
  if (piece_.type() != pb::TYPE_UNSPECIFIED && TypeOf(piece_) != type) {
    return Damaged("the commands for the key are of two types");
  }
  piece_.set_type(ToProto(type));
  // Well past the writer's limit, so that a value that it did not cut, and whose expiry time
  // therefore comes only at the end, is not cut here.
  if (bytes_ >= 2 * kPieceBytes) RETURN_IF_ERROR(Flush());
  for (const std::string& word : command.subspan(std::min<size_t>(command.size(), 2))) {
    bytes_ += word.size() + 1;
  }
  return OkStatus();
}

StatusOr<pb::Group*> RespValue::MakeRoomInGroup(Command command, std::string_view name) {
  if (group_count_ == 0 || group_.name() != name) return UnknownCommand(command);
  RETURN_IF_ERROR(MakeRoom(command, ValueType::kStream));
  if (piece_.groups().empty()) *piece_.add_groups() = group_;
  return &*piece_.mutable_groups()->rbegin();
}

Status RespValue::PutGroupsAside() {
  if (piece_.groups().empty()) return OkStatus();
  pb::Piece aside;
  aside.mutable_groups()->Swap(piece_.mutable_groups());
  return groups_.Push(aside);
}

Status RespValue::Flush() {
  bytes_ = 0;
  RETURN_IF_ERROR(PutGroupsAside());
  piece_.set_more(true);
  RETURN_IF_ERROR(pieces_.AddPiece(piece_));
  ClearContents(piece_);
  return OkStatus();
}

Status RespValue::End() {
  if (!is_open_) return OkStatus();
  if (piece_.type() == pb::TYPE_UNSPECIFIED) return Damaged("no command gives the key a value");
  if (group_count_ > 0) {
    if (!piece_.has_state()) return Damaged("the stream's last XSETID is missing");
    RETURN_IF_ERROR(Flush());
    RETURN_IF_ERROR(groups_.Drain([this](pb::Piece& aside) {
      piece_.mutable_groups()->Swap(aside.mutable_groups());
      piece_.set_more(true);
      return pieces_.AddPiece(piece_);
    }));
    ClearContents(piece_);
  }
  RETURN_IF_ERROR(pieces_.AddPiece(piece_));
  is_open_ = false;
  return OkStatus();
}

}  // namespace larder::dump
