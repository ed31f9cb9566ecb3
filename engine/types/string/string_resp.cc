// A string in the export format `resp`.

#include "encoding/dump/resp_codec.h"
#include "engine/types/string/string_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kStringCommands[] = {{"SET"}, {"APPEND"}};

void EncodeString(const dump::pb::Piece& piece, bool is_first, dump::RespOutput& out) {
  out.Add({is_first ? "SET" : "APPEND", piece.key(), piece.string()});
}

Status DecodeString(dump::Command command, dump::PieceBuilder& value) {
  if (command.size() != 3) return dump::UnknownCommand(command);
  if (command[0] == "SET" && value.has_type()) return Damaged("the key is repeated");
  RETURN_IF_ERROR(value.MakeRoom(command, ValueType::kString));
  value.piece().mutable_string()->append(command[2]);
  return OkStatus();
}

}  // namespace

constinit const dump::RespCodec kStringRespCodec = {
    .commands = kStringCommands,
    .replaces_key = true,
    .new_encoder = dump::NewStatelessEncoder<EncodeString>,
    .new_decoder = dump::NewStatelessDecoder<DecodeString>,
};

}  // namespace larder
