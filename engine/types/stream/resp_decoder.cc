#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/dump/piece_queue.h"
#include "engine/types/stream/stream_resp.h"

namespace larder::dump {
namespace {

constexpr std::string_view kAny = kAnyWord;

// These only let Redis claim pending entries, or make an empty stream.
bool IsAboutPlaceholder(Command command) {
  return Matches(command, {"XADD", kAny, "MAXLEN", kAny, kAny, "", ""}) ||
         Matches(command, {"XTRIM", kAny, "MAXLEN", "0"}) ||
         Matches(command, {"XSETID", kAny, "0-0"});
}

Status NoteConsumer(std::string_view times, pb::Piece& piece) {
  if (piece.groups().empty() || piece.groups().rbegin()->consumers().empty()) {
    return Damaged("a note about a consumer follows none");
  }
  const size_t space = times.find(' ');
  ASSIGN_OR_RETURN(const int64_t seen_at, ParseNumber(times.substr(0, space), -1));
  ASSIGN_OR_RETURN(const int64_t active_at, ParseNumber(times.substr(space + 1), -1));
  pb::Consumer& consumer = *piece.mutable_groups()->rbegin()->mutable_consumers()->rbegin();
  consumer.set_seen_at(seen_at);
  consumer.set_active_at(active_at);
  return OkStatus();
}

class StreamDecoder final : public RespDecoder {
 public:
  explicit StreamDecoder(ScratchSpace& scratch) : groups_(scratch) {}

  Status Decode(Command command, PieceBuilder& value) override {
    pb::Piece& piece = value.piece();
    if (command[0] == "ECHO") return NoteConsumer(command[1].substr(kConsumerNote.size()), piece);
    if (piece.has_state()) return UnknownCommand(command);
    if (IsAboutPlaceholder(command)) {
      return piece.entries().empty() ? MakeRoom({}, value) : UnknownCommand(command);
    }
    if (command[0] == "XADD" && command.size() > 2) return AddEntry(command, value);
    if (Matches(command, {"XGROUP", "CREATE", kAny, kAny, kAny, "MKSTREAM", "ENTRIESREAD", kAny})) {
      return CreateGroup(command, value);
    }
    if (Matches(command, {"XGROUP", "CREATECONSUMER", kAny, kAny, kAny})) {
      ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(command, command[3], value));
      group->add_consumers()->set_name(command[4]);
      return OkStatus();
    }
    if (Matches(command, {"XCLAIM", kAny, kAny, kAny, "0", kAny, "TIME", kAny, "RETRYCOUNT", kAny,
                          "FORCE", "JUSTID"})) {
      return Claim(command, value);
    }
    if (Matches(command, {"XSETID", kAny, kAny, "ENTRIESADDED", kAny, "MAXDELETEDID", kAny})) {
      return SetState(command, value);
    }
    return UnknownCommand(command);
  }

  Status End(PieceBuilder& value) override {
    if (group_count_ == 0) return OkStatus();
    if (!value.piece().has_state()) return Damaged("the stream's last XSETID is missing");
    RETURN_IF_ERROR(PutGroupsAside(value.piece()));
    RETURN_IF_ERROR(value.Flush());
    return groups_.Drain([&value](pb::Piece& aside) {
      value.piece().mutable_groups()->Swap(aside.mutable_groups());
      return value.Flush();
    });
  }

 private:
  Status AddEntry(Command command, PieceBuilder& value) {
    RETURN_IF_ERROR(MakeRoom(command, value));
    pb::StreamEntry& entry = *value.piece().add_entries();
    for (const std::string& word : command.subspan(3)) entry.add_fields_and_values(word);
    return ParseId(command[2], *entry.mutable_id());
  }

  Status CreateGroup(Command command, PieceBuilder& value) {
    if (group_count_++ > 0 && group_.name() == command[3]) return Damaged("a group is repeated");
    RETURN_IF_ERROR(MakeRoom(command, value));
    ASSIGN_OR_RETURN(const int64_t entries_read, ParseNumber(command[7], -1));
    RETURN_IF_ERROR(ParseId(command[4], *group_.mutable_last_delivered_id()));
    group_.set_name(command[3]);
    group_.set_entries_read(entries_read);
    *value.piece().add_groups() = group_;
    return OkStatus();
  }

  Status Claim(Command command, PieceBuilder& value) {
    ASSIGN_OR_RETURN(pb::Group* const group, MakeRoomInGroup(command, command[2], value));
    ASSIGN_OR_RETURN(const int64_t delivered_at, ParseNumber(command[7]));
    ASSIGN_OR_RETURN(const int64_t deliveries, ParseNumber(command[9]));
    pb::Pending& pending = *group->add_pending();
    pending.set_consumer(command[3]);
    pending.set_delivered_at(delivered_at);
    pending.set_deliveries(deliveries);
    return ParseId(command[5], *pending.mutable_id());
  }

  Status SetState(Command command, PieceBuilder& value) {
    RETURN_IF_ERROR(MakeRoom({}, value));
    ASSIGN_OR_RETURN(const int64_t entries_added, ParseNumber(command[4]));
    pb::StreamState& state = *value.piece().mutable_state();
    state.set_entries_added(entries_added);
    state.set_group_count(group_count_);
    RETURN_IF_ERROR(ParseId(command[2], *state.mutable_last_id()));
    return ParseId(command[6], *state.mutable_max_deleted_id());
  }

  Status MakeRoom(Command command, PieceBuilder& value) {
    if (value.is_full()) RETURN_IF_ERROR(PutGroupsAside(value.piece()));
    return value.MakeRoom(command, ValueType::kStream);
  }

  StatusOr<pb::Group*> MakeRoomInGroup(Command command, std::string_view name,
                                       PieceBuilder& value) {
    if (group_count_ == 0 || group_.name() != name) return UnknownCommand(command);
    RETURN_IF_ERROR(MakeRoom(command, value));
    if (value.piece().groups().empty()) *value.piece().add_groups() = group_;
    return &*value.piece().mutable_groups()->rbegin();
  }

  Status PutGroupsAside(pb::Piece& piece) {
    if (piece.groups().empty()) return OkStatus();
    pb::Piece aside;
    aside.mutable_groups()->Swap(piece.mutable_groups());
    return groups_.Push(aside);
  }

  // The groups come before the entries, but must be sent after them.
  PieceQueue groups_;
  uint64_t group_count_ = 0;
  // The latest, without its consumers and pending entries.
  pb::Group group_;
};

}  // namespace

std::unique_ptr<RespDecoder> NewStreamDecoder(ScratchSpace& scratch) {
  return std::make_unique<StreamDecoder>(scratch);
}

}  // namespace larder::dump
