// A stream in the export format `resp`.
//
// XCLAIM needs the entry, which may have been deleted since it was delivered. So the groups come
// first, and claim placeholder entries, which are trimmed away before the real entries come.

#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_RESP_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_RESP_H_

#include <memory>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/dump/resp_codec.h"

namespace larder::dump {

// Followed by the latest consumer's seen_at, a space, and its active_at.
inline constexpr std::string_view kConsumerNote = "larder-dump consumer ";

std::unique_ptr<RespEncoder> NewStreamEncoder(ScratchSpace& scratch);
std::unique_ptr<RespDecoder> NewStreamDecoder(ScratchSpace& scratch);

}  // namespace larder::dump

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_RESP_H_
