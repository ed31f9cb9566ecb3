// A set in the export format `resp`.

#include <string>

#include "encoding/dump/resp_codec.h"
#include "engine/types/set/set_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kSetCommands[] = {{"SADD"}};

void EncodeSet(const dump::pb::Piece& piece, bool /*is_first*/, dump::RespOutput& out) {
  for (const std::string& member : piece.elements()) out.Extend({"SADD", piece.key()}, {member});
}

Status DecodeSet(dump::Command command, dump::PieceBuilder& value) {
  return value.AddElements(command, ValueType::kSet);
}

}  // namespace

constinit const dump::RespCodec kSetRespCodec = {
    .commands = kSetCommands,
    .new_encoder = dump::NewStatelessEncoder<EncodeSet>,
    .new_decoder = dump::NewStatelessDecoder<DecodeSet>,
};

}  // namespace larder
