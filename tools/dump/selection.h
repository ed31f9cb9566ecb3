#ifndef LARDER_TOOLS_DUMP_SELECTION_H_
#define LARDER_TOOLS_DUMP_SELECTION_H_

#include <functional>
#include <string_view>

#include "encoding/status.h"
#include "engine/database.h"
#include "tools/dump/request.h"

namespace larder::dump {

using KeyVisitor = std::function<Status(Database db, std::string_view key, const Entry& entry)>;

// Visits the selected keys, by database and then in byte order. An error names its key.
Status ForEachKey(Transaction& txn, const Selection& selection, const KeyVisitor& visit);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_SELECTION_H_
