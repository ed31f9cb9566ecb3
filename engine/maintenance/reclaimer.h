#ifndef LARDER_ENGINE_MAINTENANCE_RECLAIMER_H_
#define LARDER_ENGINE_MAINTENANCE_RECLAIMER_H_

#include <cstdint>
#include <functional>
#include <stop_token>
#include <vector>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace larder {

class Keyspace;
class Transaction;

// Deletes the records of discarded objects and flushed databases, in ordinary transactions. Nothing
// can reach those, so it locks no key. A garbage record goes in the same transaction as the last
// of what it stands for, so a crash loses no work and leaks nothing.
class Reclaimer {
 public:
  explicit Reclaimer(Keyspace& keyspace) : keyspace_(keyspace) {}

  // The garbage record of `id` has reached the store. Thread-safe.
  void Note(uint64_t id);

  // Reclaims all that is garbage and not staged, or on a replica what is local of that. The next
  // call takes up what a stop or an error has left. One thread at a time.
  Status Run(const std::stop_token& stop = {});

 private:
  void SearchAgain();
  bool TakeNoted(std::vector<uint64_t>& ids);
  Status ReclaimUnnoted(const std::stop_token& stop);
  Status ReclaimEach(const std::vector<uint64_t>& ids, const std::stop_token& stop);
  Status Reclaim(uint64_t id, const std::stop_token& stop);
  Status ReclaimDatabase(DatabaseId database, const std::stop_token& stop);
  Status Transact(const std::function<Status(Transaction&)>& work);

  Keyspace& keyspace_;
  std::vector<uint64_t> staged_;
  // The commit queue's generation and role at the last Run.
  std::pair<uint64_t, bool> era_;

  Mutex mutex_;
  std::vector<uint64_t> noted_ ABSL_GUARDED_BY(mutex_);
  // The store may hold garbage that is not in noted_: from an earlier run, or more than fitted.
  bool must_search_ ABSL_GUARDED_BY(mutex_) = true;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_RECLAIMER_H_
