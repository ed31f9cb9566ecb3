#include "engine/types/stream/stream_resp.h"

#include "engine/types/stream/stream_row.h"

namespace larder {
namespace {

constexpr dump::RespCommandName kStreamCommands[] = {
    {"XADD"}, {"XCLAIM"}, {"XGROUP", 2}, {"XSETID"}, {"XTRIM"}};

}  // namespace

constinit const dump::RespCodec kStreamRespCodec = {
    .commands = kStreamCommands,
    .note = dump::kConsumerNote,
    .needs_expiry_first = true,
    .new_encoder = dump::NewStreamEncoder,
    .new_decoder = dump::NewStreamDecoder,
};

}  // namespace larder
