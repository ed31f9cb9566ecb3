// A hash in the export format `resp`.

#include <cstdint>
#include <string>

#include "encoding/dump/resp_codec.h"
#include "engine/types/hash/hash_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kHashCommands[] = {{"HSET"}, {"HPEXPIREAT"}};

void EncodeHash(const dump::pb::Piece& piece, bool /*is_first*/, dump::RespOutput& out) {
  const std::string& key = piece.key();
  for (const dump::pb::Field& field : piece.fields()) {
    out.Extend({"HSET", key}, {field.name(), field.value()});
    if (!field.has_expire_at()) continue;
    out.Close();
    out.Add({"HPEXPIREAT", key, std::to_string(field.expire_at()), "FIELDS", "1", field.name()});
  }
}

// An HPEXPIREAT comes straight after the HSET that ends with its field.
Status ExpireLatestField(dump::Command command, dump::pb::Piece& piece) {
  if (!dump::Matches(
          command, {"HPEXPIREAT", dump::kAnyWord, dump::kAnyWord, "FIELDS", "1", dump::kAnyWord}) ||
      dump::TypeOf(piece) != ValueType::kHash || piece.fields().empty() ||
      piece.fields().rbegin()->name() != command[5]) {
    return dump::UnknownCommand(command);
  }
  ASSIGN_OR_RETURN(const int64_t millis, dump::ParseNumber(command[2]));
  piece.mutable_fields()->rbegin()->set_expire_at(millis);
  return OkStatus();
}

Status DecodeHash(dump::Command command, dump::PieceBuilder& value) {
  if (command[0] != "HSET") return ExpireLatestField(command, value.piece());
  RETURN_IF_ERROR(value.MakeRoomForElements(command, ValueType::kHash, 2));
  for (size_t i = 2; i < command.size(); i += 2) {
    dump::pb::Field& field = *value.piece().add_fields();
    field.set_name(command[i]);
    field.set_value(command[i + 1]);
  }
  return OkStatus();
}

}  // namespace

constinit const dump::RespCodec kHashRespCodec = {
    .commands = kHashCommands,
    .new_encoder = dump::NewStatelessEncoder<EncodeHash>,
    .new_decoder = dump::NewStatelessDecoder<DecodeHash>,
};

}  // namespace larder
