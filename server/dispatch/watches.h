#ifndef LARDER_SERVER_DISPATCH_WATCHES_H_
#define LARDER_SERVER_DISPATCH_WATCHES_H_

#include <string_view>
#include <unordered_map>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"
#include "server/dispatch/qualified_key.h"

namespace larder {

// The keys that clients WATCH. Thread-safe; the calls for one session come from its commands.
class Watches : public Observer {
 public:
  explicit Watches(MemoryAccount& account) : account_(account) {}

  // Whether there is memory for watching these too. If not, the session's next EXEC fails, as it
  // could not keep its promise.
  Status Admit(Session& session, Words keys) const;
  // `exists` is whether the key exists now. The transaction of `db` holds its lock.
  void Add(Session& session, Database db, std::string_view key, bool exists);
  void RemoveAll(Session& session);

  // Whether a key that the session watches has been changed or has expired. `txn` has their locks.
  static StatusOr<bool> AnyTouched(const Session& session, Transaction& txn);

  // For SWAPDB, whose change names no key: touches, at the commit, the watched keys that `db` now
  // has. The call holds every lock.
  Status TouchExisting(const Call& call, Database db);

  size_t watched_keys() const;

  void OnCommit(const Transaction& txn) override;
  void OnReset(Session& session) override;

 private:
  struct Watchers {
    // Each with whether the key existed for it. A change moves them to `touched`, so that the
    // next change costs nothing.
    std::unordered_map<Session*, bool> untouched;
    std::unordered_map<Session*, bool> touched;
  };

  static void Touch(Watchers& watchers, bool only_if_existed);

  MemoryAccount& account_;
  mutable Mutex mutex_;
  ByQualifiedKey<Watchers> watchers_ ABSL_GUARDED_BY(mutex_);
};

// Forgets the queued commands and the watched keys.
void EndMulti(Watches& watches, Session& session);

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_WATCHES_H_
