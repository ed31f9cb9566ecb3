#ifndef LARDER_ENGINE_TYPES_RECORD_COUNT_H_
#define LARDER_ENGINE_TYPES_RECORD_COUNT_H_

#include <cstdint>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"

namespace larder {

// The damage, if a walk has `found` other than the `expected` number of a value's records.
Status CompareRecordCount(uint64_t found, uint64_t expected);

// Checks that an object, which may be kNoObject, has just as many element records as its value
// accounts for.
Status VerifyRecordCount(Transaction& txn, ObjectId object, uint64_t expected);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_RECORD_COUNT_H_
