// The commands of larder-dump.

#ifndef LARDER_TOOLS_DUMP_COMMANDS_H_
#define LARDER_TOOLS_DUMP_COMMANDS_H_

#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "tools/dump/progress.h"
#include "tools/dump/request.h"

namespace larder::dump {

Status List(Transaction& txn, const Request& request);
// Fails if it is given a key that does not exist.
Status Get(Transaction& txn, const Request& request);
Status Stats(Transaction& txn, const Request& request, Progress& progress);
// Fails if it finds damage.
Status Check(Transaction& txn, const Request& request, Progress& progress);

Status Export(Keyspace& keyspace, const Request& request);
// Exports what is readable, and lists the rest on standard error. Returns whether all was well.
StatusOr<bool> ExportSalvage(const Request& request);
Status Import(const Request& request);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_COMMANDS_H_
