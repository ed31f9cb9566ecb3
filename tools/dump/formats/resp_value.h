#ifndef LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_
#define LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_

#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "tools/dump/formats/pieces.h"

namespace larder::dump {

// A command's words. The first is in upper case.
using Command = std::span<const std::string>;

Status UnknownCommand(Command command);
StatusOr<int64_t> ParseNumber(std::string_view text, int64_t least = 0);

// Turns the commands that build one key after another into pieces.
class RespValue {
 public:
  RespValue(PieceReader& pieces, ScratchSpace& scratch) : pieces_(pieces), groups_(scratch) {}

  // The key being built, or null.
  const std::string* key() const { return is_open_ ? &piece_.key() : nullptr; }

  void Begin(uint32_t database, std::string_view key);
  // REQUIRES: the command is about key().
  Status Apply(Command command);
  // `times` is what follows kConsumerNote.
  Status NoteConsumer(std::string_view times);
  // Does nothing if there is no key().
  Status End();

 private:
  Status Set(Command command);
  Status Expire(std::string_view time);
  Status ExpireField(Command command);
  Status AddElements(Command command, ValueType type);
  Status ApplyToStream(Command command);
  Status AddEntry(Command command);
  Status CreateGroup(Command command);
  Status Claim(Command command);
  Status SetState(Command command);

  // Comes before a command's data is added to the piece.
  Status MakeRoom(Command command, ValueType type);
  StatusOr<pb::Group*> MakeRoomInGroup(Command command, std::string_view name);
  Status Flush();
  Status PutGroupsAside();

  PieceReader& pieces_;
  bool is_open_ = false;
  pb::Piece piece_;
  size_t bytes_ = 0;

  // A stream's groups come before its entries, but must be sent after them.
  PieceQueue groups_;
  uint64_t group_count_ = 0;
  // The latest, without its consumers and pending entries.
  pb::Group group_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_
