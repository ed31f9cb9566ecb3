#ifndef LARDER_TOOLS_DUMP_OUTPUT_H_
#define LARDER_TOOLS_DUMP_OUTPUT_H_

#include <string>
#include <string_view>

#include "encoding/status.h"
#include "encoding/time.h"

namespace larder::dump {

// Writes to standard output. FinishOutput tells whether all of it got there.
void Print(std::string_view text);
Status FinishOutput();

// Any bytes as JSON, in printable ASCII: a string if they are UTF-8, or else {"base64":"..."}.
std::string JsonBytes(std::string_view bytes);
std::string Base64(std::string_view bytes);

// Unix milliseconds, or null for kNever.
std::string JsonTime(UnixMillis time);

// `text` with each control character, and each byte that is not ASCII, as a question mark.
std::string Printable(std::string_view text);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_OUTPUT_H_
