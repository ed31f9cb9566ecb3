#ifndef LARDER_ENGINE_VERIFY_VERIFY_OBJECTS_H_
#define LARDER_ENGINE_VERIFY_VERIFY_OBJECTS_H_

#include <cstddef>
#include <functional>
#include <string_view>

#include "encoding/status.h"

namespace larder {

class Transaction;

using RecordReport = std::function<void(std::string_view record_key, std::string_view problem)>;

// Checks that each object is claimed exactly once, by a key or by a garbage record. Holds at most
// `max_claims` ids in memory, and takes several passes if there are more.
Status VerifyObjects(Transaction& txn, const RecordReport& report, size_t max_claims = 4 << 20);

}  // namespace larder

#endif  // LARDER_ENGINE_VERIFY_VERIFY_OBJECTS_H_
