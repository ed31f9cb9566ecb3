// A sorted set in the export format `resp`.

#include <optional>

#include "encoding/dump/resp_codec.h"
#include "encoding/number.h"
#include "engine/types/sorted_set/sorted_set_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kSortedSetCommands[] = {{"ZADD"}};

void EncodeSortedSet(const dump::pb::Piece& piece, bool /*is_first*/, dump::RespOutput& out) {
  for (const dump::pb::ScoredMember& scored : piece.members()) {
    out.Extend({"ZADD", piece.key()}, {FormatDouble(scored.score()), scored.member()});
  }
}

Status DecodeSortedSet(dump::Command command, dump::PieceBuilder& value) {
  RETURN_IF_ERROR(value.MakeRoomForElements(command, ValueType::kSortedSet, 2));
  for (size_t i = 2; i < command.size(); i += 2) {
    const std::optional<double> score = ParseDouble(command[i]);
    if (!score) return dump::WrongWord(command[i], "a score");
    dump::pb::ScoredMember& scored = *value.piece().add_members();
    scored.set_score(*score);
    scored.set_member(command[i + 1]);
  }
  return OkStatus();
}

}  // namespace

constinit const dump::RespCodec kSortedSetRespCodec = {
    .commands = kSortedSetCommands,
    .new_encoder = dump::NewStatelessEncoder<EncodeSortedSet>,
    .new_decoder = dump::NewStatelessDecoder<DecodeSortedSet>,
};

}  // namespace larder
