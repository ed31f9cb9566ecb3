#ifndef LARDER_ENGINE_COMMIT_SYNC_POLICY_H_
#define LARDER_ENGINE_COMMIT_SYNC_POLICY_H_

namespace larder {

// When the write-ahead log is synced to the disk: the values of appendfsync.
enum class SyncPolicy { kAlways, kEverySecond, kNo };

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_SYNC_POLICY_H_
