// The parts of INFO on the engine's storage and its keys.

#ifndef LARDER_SERVER_INTROSPECTION_STORAGE_INFO_H_
#define LARDER_SERVER_INTROSPECTION_STORAGE_INFO_H_

namespace larder {

class DiskSpace;
class InfoSection;
class Keyspace;
class StorageAdmin;

void AddHotCacheInfo(InfoSection& info, const StorageAdmin& admin);
void AddCommitInfo(InfoSection& info, const StorageAdmin& admin);
void AddDiskInfo(InfoSection& info, const StorageAdmin& admin, const DiskSpace& space);
void AddKeyspaceInfo(InfoSection& info, const Keyspace& keyspace);

// The end of INFO persistence: the state of COMPACT, and whether writes are refused.
void AddStoreStateInfo(InfoSection& info, const StorageAdmin& admin, const DiskSpace& space);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_STORAGE_INFO_H_
