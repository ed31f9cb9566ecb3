#ifndef LARDER_ENGINE_KEYS_RANDOM_KEY_H_
#define LARDER_ENGINE_KEYS_RANDOM_KEY_H_

#include <optional>
#include <string>

#include "encoding/status.h"
#include "engine/keys/key_cursor.h"
#include "engine/transaction/database.h"

namespace larder {

// A key that has not expired, or nothing if there is none. Among up to a thousand keys each is
// equally likely; among more, roughly so, in a time that grows with the logarithm of their number.
// Within WalkUnlocked it needs the lock of no key.
StatusOr<std::optional<std::string>> RandomKey(Database db,
                                               const ExpiredKeyVisitor& on_expired = {});

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_RANDOM_KEY_H_
