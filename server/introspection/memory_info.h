// The parts of INFO memory.

#ifndef LARDER_SERVER_INTROSPECTION_MEMORY_INFO_H_
#define LARDER_SERVER_INTROSPECTION_MEMORY_INFO_H_

namespace larder {

class InfoSection;
class MemoryAccount;
struct Options;
class Scripting;
class SessionTable;
class StorageAdmin;
class Vitals;

void AddProcessMemoryInfo(InfoSection& info, const Options& options, Vitals& vitals,
                          Scripting& scripting, const SessionTable& sessions);
void AddStorageMemoryInfo(InfoSection& info, const StorageAdmin& admin);
void AddMemoryAccountInfo(InfoSection& info, const MemoryAccount& account);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_MEMORY_INFO_H_
