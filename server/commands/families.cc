#include "server/commands/families.h"

namespace larder {

std::vector<CommandFamily> AllCommandFamilies() {
  std::vector<CommandFamily> families;
  families.push_back(ConnectionCommands());
  families.push_back(AclCommands());
  families.push_back(ClientCommands());
  families.push_back(ClientControlCommands());
  families.push_back(ClientTrackingCommands());
  families.push_back(PubSubCommands());
  families.push_back(DiagnosticCommands());
  families.push_back(CommandCommands());
  families.push_back(MemoryCommands());
  families.push_back(ServerCommands());
  families.push_back(DatabaseCommands());
  families.push_back(DumpCommands());
  families.push_back(MigrateCommands());
  families.push_back(BackupCommands());
  families.push_back(ExpiryCommands());
  families.push_back(HashCommands());
  families.push_back(HashExpiryCommands());
  families.push_back(SetCommands());
  families.push_back(KeyCommands());
  families.push_back(KeyMemoryCommands());
  families.push_back(KeyspaceCommands());
  families.push_back(ObjectCommands());
  families.push_back(FunctionCommands());
  families.push_back(SortedSetCommands());
  families.push_back(SortedSetAlgebraCommands());
  families.push_back(SortedSetPopCommands());
  families.push_back(SortedSetRangeCommands());
  families.push_back(GeoCommands());
  families.push_back(GeoSearchCommands());
  families.push_back(BitmapCommands());
  families.push_back(HyperLogLogCommands());
  families.push_back(LcsCommands());
  families.push_back(StreamCommands());
  families.push_back(StreamGroupCommands());
  families.push_back(StreamInfoCommands());
  families.push_back(StreamPendingCommands());
  families.push_back(StreamReadCommands());
  families.push_back(StringCommands());
  families.push_back(ListCommands());
  families.push_back(ListPopCommands());
  families.push_back(ReplicationCommands());
  families.push_back(SyncCommands());
  families.push_back(SortCommands());
  families.push_back(ScriptCommands());
  families.push_back(TransactionCommands());
  return families;
}

}  // namespace larder
