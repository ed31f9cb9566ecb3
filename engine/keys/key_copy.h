#ifndef LARDER_ENGINE_KEYS_KEY_COPY_H_
#define LARDER_ENGINE_KEYS_KEY_COPY_H_

#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/database.h"

namespace larder {

// Gives `key` the value and expiry of `source`, which `source_key` of `source_db` has, in place of
// what it had. Works in bounded memory at any size.
Status StoreCopy(Database source_db, std::string_view source_key, const Entry& source, Database db,
                 std::string_view key);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_COPY_H_
