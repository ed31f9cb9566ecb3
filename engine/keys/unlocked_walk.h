#ifndef LARDER_ENGINE_KEYS_UNLOCKED_WALK_H_
#define LARDER_ENGINE_KEYS_UNLOCKED_WALK_H_

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/keys/key_cursor.h"
#include "engine/transaction/database.h"

namespace larder {

// Runs `walk`, which reads keys that it has not locked and hides those that have expired, in such a
// way that it never hides a key whose expiry was put off in time. That takes two things:
//
//  - The clock is read before the store is. A key may be renewed after the walk's snapshot, and
//    by a later time the snapshot's version of it would seem to have expired.
//  - A writer that began before that reading has an earlier time, and may yet renew a key that has
//    expired for the walk. So `walk` names each key that it hides. If such a writer holds one of
//    them, this waits for the writers and runs `walk` once more, which must start its output anew.
//
// REQUIRES: the transaction holds every lock, or else the catalog and no key, and does nothing
// else.
Status WalkUnlocked(Database db, absl::FunctionRef<Status(const ExpiredKeyVisitor&)> walk);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_UNLOCKED_WALK_H_
