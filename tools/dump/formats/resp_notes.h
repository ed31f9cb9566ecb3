// What the format `resp` must tell an import, but no Redis command can set, goes in an ECHO.

#ifndef LARDER_TOOLS_DUMP_FORMATS_RESP_NOTES_H_
#define LARDER_TOOLS_DUMP_FORMATS_RESP_NOTES_H_

#include <string_view>

namespace larder::dump {

inline constexpr std::string_view kBeginNote = "larder-dump begin";
inline constexpr std::string_view kEndNote = "larder-dump end";

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_RESP_NOTES_H_
