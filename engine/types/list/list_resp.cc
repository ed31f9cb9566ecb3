// A list in the export format `resp`.

#include <string>

#include "encoding/dump/resp_codec.h"
#include "engine/types/list/list_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kListCommands[] = {{"RPUSH"}};

void EncodeList(const dump::pb::Piece& piece, bool /*is_first*/, dump::RespOutput& out) {
  for (const std::string& element : piece.elements()) out.Extend({"RPUSH", piece.key()}, {element});
}

Status DecodeList(dump::Command command, dump::PieceBuilder& value) {
  return value.AddElements(command, ValueType::kList);
}

}  // namespace

constinit const dump::RespCodec kListRespCodec = {
    .commands = kListCommands,
    .new_encoder = dump::NewStatelessEncoder<EncodeList>,
    .new_decoder = dump::NewStatelessDecoder<DecodeList>,
};

}  // namespace larder
