#include "server/dispatch/watches.h"

#include <cassert>
#include <vector>

#include "server/session/session.h"

namespace larder {
namespace {

// Its name is in the table and in the session.
int64_t BytesToWatch(std::string_view key) { return 512 + 2 * std::ssize(key); }

}  // namespace

Status Watches::Admit(Session& session, Words keys) const {
  size_t bytes = 0;
  for (const std::string_view key : keys) bytes += BytesToWatch(key);
  const Status status = account_.CheckRoomFor(MemoryUse::kRegistrations, bytes);
  if (!status.ok()) session.multi.touched = true;
  return status;
}

void Watches::Add(Session& session, Database db, std::string_view key, bool exists) {
  assert(db.txn().MayRead(key));
  const int database = db.number();
  const MutexLock lock(mutex_);
  Watchers& watchers = watchers_[QualifiedKey({database, key})];
  if (watchers.touched.contains(&session) || !watchers.untouched.emplace(&session, exists).second) {
    return;
  }
  account_.Add(MemoryUse::kRegistrations, BytesToWatch(key));
  session.multi.watched.push_back({database, std::string(key), exists});
  session.multi.watched_count = session.multi.watched.size();
  WantCommits(true);
}

void Watches::RemoveAll(Session& session) {
  if (session.multi.watched.empty() && !session.multi.touched) return;
  const MutexLock lock(mutex_);
  for (const WatchedKey& watched : session.multi.watched) {
    account_.Add(MemoryUse::kRegistrations, -BytesToWatch(watched.key));
    const auto found = watchers_.find(QualifiedKeyView{watched.database, watched.key});
    Watchers& watchers = found->second;
    watchers.untouched.erase(&session);
    watchers.touched.erase(&session);
    if (watchers.untouched.empty() && watchers.touched.empty()) watchers_.erase(found);
  }
  session.multi.watched = std::vector<WatchedKey>();
  session.multi.watched_count = 0;
  session.multi.touched = false;
  WantCommits(!watchers_.empty());
}

StatusOr<bool> Watches::AnyTouched(const Session& session, Transaction& txn) {
  if (session.multi.touched) return true;
  // No change names a key that has expired unnoticed.
  for (const WatchedKey& watched : session.multi.watched) {
    ASSIGN_OR_RETURN(const auto entry, Database(txn, watched.database).Find(watched.key));
    if (entry.has_value() != watched.existed) return true;
  }
  return false;
}

Status Watches::TouchExisting(const Call& call, Database db) {
  assert(call.txn.HasEveryLock());
  std::vector<QualifiedKey> watched;
  {
    const MutexLock lock(mutex_);
    for (const auto& [key, watchers] : watchers_) {
      if (key.database == db.number()) watched.push_back(key);
    }
  }
  for (const QualifiedKey& key : watched) {
    ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Peek(key.name));
    if (!entry || db.HasExpired(entry->metadata)) continue;
    call.Defer([this, key] {
      const MutexLock lock(mutex_);
      const auto found = watchers_.find(key);
      if (found != watchers_.end()) Touch(found->second, /*only_if_existed=*/false);
    });
  }
  return OkStatus();
}

size_t Watches::watched_keys() const {
  const MutexLock lock(mutex_);
  return watchers_.size();
}

void Watches::OnCommit(const Transaction& txn) {
  // Taking a key away is no change to a client for whom it was not there.
  const MutexLock lock(mutex_);
  for (const Change& change : txn.changes()) {
    if (change.kind == Change::Kind::kKey) {
      const auto found = watchers_.find(QualifiedKeyView{change.database, change.key.view()});
      if (found != watchers_.end()) Touch(found->second, /*only_if_existed=*/change.expired);
      continue;
    }
    for (auto& [key, watchers] : watchers_) {
      if (key.database == change.database) Touch(watchers, /*only_if_existed=*/true);
    }
  }
}

void Watches::Touch(Watchers& watchers, bool only_if_existed) {
  for (auto next = watchers.untouched.begin(); next != watchers.untouched.end();) {
    const auto watcher = next++;
    const auto [session, existed] = *watcher;
    if (only_if_existed && !existed) continue;
    session->multi.touched = true;
    watchers.touched.insert(watchers.untouched.extract(watcher));
  }
}

void Watches::OnReset(Session& session) { RemoveAll(session); }

void EndMulti(Watches& watches, Session& session) {
  session.multi.Close();
  watches.RemoveAll(session);
}

}  // namespace larder
