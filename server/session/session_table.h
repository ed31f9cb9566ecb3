#ifndef LARDER_SERVER_SESSION_SESSION_TABLE_H_
#define LARDER_SERVER_SESSION_SESSION_TABLE_H_

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "engine/system/mutex.h"

namespace larder {

class Session;

// The clients that are connected. Thread-safe.
class SessionTable {
 public:
  uint64_t NewId() { return ++last_id_; }

  // Through Dispatcher::Connect and Dispatcher::Disconnect, which tell the features too.
  void Add(const std::shared_ptr<Session>& session);
  void Remove(const Session& session);

  // These two leave out those that have been killed. All is in the order of the ids.
  std::vector<std::shared_ptr<Session>> All() const;
  std::shared_ptr<Session> Find(uint64_t id) const;

  size_t size() const;
  // What they hold in buffers and in queued commands.
  uint64_t MemoryBytes() const;

 private:
  std::atomic<uint64_t> last_id_ = 0;
  mutable Mutex mutex_;
  std::map<uint64_t, std::shared_ptr<Session>> sessions_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_SESSION_SESSION_TABLE_H_
