#ifndef LARDER_TOOLS_DUMP_CENSUS_H_
#define LARDER_TOOLS_DUMP_CENSUS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "tools/dump/request.h"

namespace larder::dump {

// Some keys, and the bytes in their records before compression.
struct Share {
  std::string name;
  uint64_t keys = 0;
  uint64_t bytes = 0;
};

struct BigKey {
  int database;
  std::string key;
  ValueType type;
  uint64_t bytes;
};

// What waits to be reclaimed, in the whole directory. The bytes are those on disk, roughly.
struct Garbage {
  uint64_t objects = 0;
  uint64_t databases = 0;
  uint64_t bytes = 0;
};

struct Census {
  Share total;
  // These three have the largest first.
  std::vector<Share> types;
  std::vector<Share> prefixes;
  std::vector<BigKey> biggest;
  // The buckets of two histograms.
  std::vector<Share> sizes;
  std::vector<Share> lifetimes;
  Garbage garbage;
};

// Reads every record of the selected keys, in bounded memory.
StatusOr<Census> TakeCensus(Transaction& txn, const Selection& selection);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_CENSUS_H_
