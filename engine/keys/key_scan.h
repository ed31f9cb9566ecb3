// SCAN's walk through the keys, in steps that are joined by a number.
//
// A cursor has 53 bits: the low 51 are a hash of the next key, and the other two count setbacks. A
// table turns the hash back into the key. If the table has forgotten it, the step searches the keys
// for that hash. If the key is gone too, that is a setback, and the walk starts again. After three
// setbacks a fourth goes all the way in one step, so that every walk ends.

#ifndef LARDER_ENGINE_KEYS_KEY_SCAN_H_
#define LARDER_ENGINE_KEYS_KEY_SCAN_H_

#include <cstdint>
#include <functional>
#include <string_view>

#include "encoding/status.h"
#include "engine/keys/key_cursor.h"
#include "engine/transaction/database.h"

namespace larder {

// Looks at `count` keys from `cursor` on, visits those that match, and returns the next cursor. The
// first and the last cursor are zero.
StatusOr<uint64_t> ScanKeys(Database db, const KeyFilter& filter, uint64_t cursor, uint64_t count,
                            const std::function<void(std::string_view key)>& visit);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_SCAN_H_
