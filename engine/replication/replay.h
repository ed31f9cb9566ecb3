#ifndef LARDER_ENGINE_REPLICATION_REPLAY_H_
#define LARDER_ENGINE_REPLICATION_REPLAY_H_

#include <functional>

#include "encoding/frame.h"
#include "encoding/status.h"
#include "engine/memory/memory_account.h"
#include "engine/record/group.h"
#include "engine/replication_log/group_codec.h"
#include "engine/transaction/key_locks.h"

namespace larder {

class Keyspace;

// Applies a primary's commit groups to a replica's keyspace, many in one transaction and never a
// part of one. It takes the locks of the keys that they change. After an error it is of no more
// use.
class Replay {
 public:
  // Runs under the locks of each batch, before anything of it shows, and may refuse it.
  using Guard = std::function<Status(const Group& batch)>;

  Replay(Keyspace& keyspace, Guard guard);

  // Takes the next frame of type kGroupPart, which stands at `offset` in the stream.
  Status Add(const Frame& frame, int64_t offset);
  // Applies and logs every whole group that has been added.
  Status Flush();

 private:
  void NameLocks();

  Keyspace& keyspace_;
  const Guard guard_;
  KeyLocks locks_;
  MemoryCharge memory_;
  GroupCodec codec_;
  Group arriving_;
  Group batch_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_REPLAY_H_
