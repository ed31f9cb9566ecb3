#ifndef LARDER_ENGINE_KEYS_KEY_SIZE_H_
#define LARDER_ENGINE_KEYS_KEY_SIZE_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/database.h"

namespace larder {

enum class Precision {
  // Reads at most a thousand records or a megabyte, and asks the store about the rest. The store
  // knows only their compressed size.
  kEstimate,
  // Reads every record.
  kExact,
};

// The bytes in the keys and values of a key's metadata and element records.
StatusOr<uint64_t> KeyBytes(Database db, std::string_view key, const Entry& entry,
                            Precision precision);

// Roughly the space of the records that start with `prefix`, with those that are deleted but not
// yet compacted. May read the disk.
uint64_t EstimateStoredBytes(const Keyspace& keyspace, std::string_view prefix);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_SIZE_H_
