// The formats of export and import besides RDB. docs/export.md describes them.
//
// A writer is whole only after Finish, and what it is given must outlive it. A reader takes all of
// its source, and calls the sink's Finish only if that was whole. Its errors name the offset or
// line, and the key.

#ifndef LARDER_TOOLS_DUMP_FORMATS_FORMATS_H_
#define LARDER_TOOLS_DUMP_FORMATS_FORMATS_H_

#include <memory>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder::dump {

// What each format's header says.
inline constexpr std::string_view kFormatName = "larder-dump";
inline constexpr uint32_t kFormatVersion = 1;

std::unique_ptr<SnapshotSink> NewJsonLinesWriter(ByteSink& out);
bool LooksLikeJsonLines(std::string_view start);
Status ReadJsonLines(ByteSource& source, SnapshotSink& sink);

std::unique_ptr<SnapshotSink> NewProtoWriter(ByteSink& out);
bool LooksLikeProto(std::string_view start);
Status ReadProto(ByteSource& source, SnapshotSink& sink);

std::unique_ptr<SnapshotSink> NewRespWriter(ByteSink& out, ScratchSpace& scratch);
inline bool LooksLikeResp(std::string_view start) { return start.starts_with('*'); }
Status ReadResp(ByteSource& source, ScratchSpace& scratch, SnapshotSink& sink);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_FORMATS_H_
