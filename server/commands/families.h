// Each file of handlers defines one of these functions, and families.cc lists it.

#ifndef LARDER_SERVER_COMMANDS_FAMILIES_H_
#define LARDER_SERVER_COMMANDS_FAMILIES_H_

#include <vector>

#include "server/dispatch/command.h"

namespace larder {

std::vector<CommandFamily> AllCommandFamilies();

CommandFamily ConnectionCommands();
CommandFamily ClientCommands();
CommandFamily ClientControlCommands();
CommandFamily ClientTrackingCommands();
CommandFamily PubSubCommands();
CommandFamily DiagnosticCommands();
CommandFamily CommandCommands();
CommandFamily MemoryCommands();
CommandFamily ServerCommands();
CommandFamily DatabaseCommands();
CommandFamily DumpCommands();
CommandFamily MigrateCommands();
CommandFamily AclCommands();
CommandFamily BackupCommands();
CommandFamily ExpiryCommands();
CommandFamily HashCommands();
CommandFamily HashExpiryCommands();
CommandFamily SetCommands();
CommandFamily KeyCommands();
CommandFamily KeyMemoryCommands();
CommandFamily KeyspaceCommands();
CommandFamily ObjectCommands();
CommandFamily FunctionCommands();
CommandFamily SortedSetCommands();
CommandFamily SortedSetAlgebraCommands();
CommandFamily SortedSetPopCommands();
CommandFamily SortedSetRangeCommands();
CommandFamily GeoCommands();
CommandFamily GeoSearchCommands();
CommandFamily BitmapCommands();
CommandFamily HyperLogLogCommands();
CommandFamily LcsCommands();
CommandFamily StreamCommands();
CommandFamily StreamGroupCommands();
CommandFamily StreamInfoCommands();
CommandFamily StreamPendingCommands();
CommandFamily StreamReadCommands();
CommandFamily StringCommands();
CommandFamily ListCommands();
CommandFamily ListPopCommands();
CommandFamily ReplicationCommands();
CommandFamily SyncCommands();
CommandFamily SortCommands();
CommandFamily ScriptCommands();
CommandFamily TransactionCommands();

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_FAMILIES_H_
