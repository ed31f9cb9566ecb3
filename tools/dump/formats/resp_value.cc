#include "tools/dump/formats/resp_value.h"

#include <cassert>
#include <utility>

#include "engine/types/type_table.h"

namespace larder::dump {
namespace {

struct TypeCommand {
  const RespCodec* codec = nullptr;
  size_t key_index = 1;
};

TypeCommand FindTypeCommand(std::string_view name) {
  for (const TypeRow* row : TypeRows()) {
    for (const RespCommandName& command : row->resp_codec->commands) {
      if (command.name == name) return {row->resp_codec, command.key_index};
    }
  }
  return {};
}

}  // namespace

size_t KeyIndexOf(std::string_view name) { return FindTypeCommand(name).key_index; }

RespValue::RespValue(PieceReader& pieces, ScratchSpace& scratch)
    : scratch_(scratch),
      value_([&pieces](const pb::Piece& piece) { return pieces.AddPiece(piece); }) {}

void RespValue::Begin(uint32_t database, std::string_view key) {
  is_open_ = true;
  value_.Begin(database, key);
}

Status RespValue::Apply(Command command) {
  assert(is_open_ && command[KeyIndexOf(command[0])] == *key());
  if (Matches(command, {"DEL", kAnyWord}) && !value_.has_type()) return OkStatus();
  if (Matches(command, {"PEXPIREAT", kAnyWord, kAnyWord})) {
    ASSIGN_OR_RETURN(const int64_t millis, ParseNumber(command[2]));
    value_.piece().set_expire_at(millis);
    return OkStatus();
  }
  const RespCodec* const codec = FindTypeCommand(command[0]).codec;
  return codec != nullptr ? Decode(*codec, command) : UnknownCommand(command);
}

Status RespValue::ApplyNote(Command command) {
  for (const TypeRow* row : TypeRows()) {
    const RespCodec& codec = *row->resp_codec;
    if (!codec.note.empty() && command[1].starts_with(codec.note)) return Decode(codec, command);
  }
  return UnknownCommand(command);
}

// The decoder of a second type for one key refuses its command, and best knows why.
Status RespValue::Decode(const RespCodec& codec, Command command) {
  if (std::exchange(codec_, &codec) != &codec) decoder_ = codec.new_decoder(scratch_);
  return decoder_->Decode(command, value_);
}

Status RespValue::End() {
  if (!is_open_) return OkStatus();
  if (!value_.has_type()) return Damaged("no command gives the key a value");
  RETURN_IF_ERROR(decoder_->End(value_));
  RETURN_IF_ERROR(value_.End());
  is_open_ = false;
  codec_ = nullptr;
  return OkStatus();
}

}  // namespace larder::dump
