#ifndef LARDER_ENGINE_DISK_PRIVATE_FILES_H_
#define LARDER_ENGINE_DISK_PRIVATE_FILES_H_

#include <sys/stat.h>

namespace larder {

// From now on only its owner can open what this process creates. A program calls it before it
// opens an engine: RocksDB leaves the modes of its files and folders to the umask.
inline void KeepNewFilesPrivate() { umask(S_IRWXG | S_IRWXO); }

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_PRIVATE_FILES_H_
