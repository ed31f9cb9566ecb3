#ifndef LARDER_TOOLS_DUMP_FORMATS_JSON_LINE_H_
#define LARDER_TOOLS_DUMP_FORMATS_JSON_LINE_H_

#include <string>

#include "encoding/dump/piece.h"
#include "encoding/status.h"

namespace larder::dump {

// Reads one line of JSON Lines as the record that stands for the same. The members of an object may
// come in any order, but an unknown or repeated one is an error, since it is likely a slip of the
// hand. After an error the record has a piece only if that tells the line's key.
Status ParseJsonLine(const std::string& line, pb::Record& record);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_JSON_LINE_H_
