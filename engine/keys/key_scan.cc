#include "engine/keys/key_scan.h"

#include <algorithm>
#include <limits>

#include "encoding/hash_function.h"
#include "engine/cache/scan_places.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

constexpr int kHashBits = 51;
constexpr uint64_t kHashMask = (uint64_t{1} << kHashBits) - 1;
constexpr uint64_t kMaxSetbacks = 3;

// A step ends early among deleted keys, as Redis's does among empty buckets.
constexpr uint64_t kMinGap = 100;
constexpr uint64_t kGapPerKey = 10;
constexpr uint64_t kMaxLimitedCount = uint64_t{1} << 32;

uint64_t PlaceOf(std::string_view key) { return std::max<uint64_t>(HashBytes(key) & kHashMask, 1); }

// Makes `keys` go on from `place`. If there is no such place, returns false and starts again.
bool Resume(KeyCursor& keys, ScanPlaces& places, uint64_t place) {
  std::optional<std::string> key = places.Use(place);
  while (!key && keys.Next()) {
    if (PlaceOf(keys.key()) == place) key = keys.key();
  }
  keys.Seek(key ? *key : std::string_view());
  return key.has_value();
}

}  // namespace

StatusOr<uint64_t> ScanKeys(Database db, const KeyFilter& filter, uint64_t cursor, uint64_t count,
                            const std::function<void(std::string_view key)>& visit) {
  ScanPlaces& places = db.txn().keyspace().scan_places();
  KeyCursor keys(db, filter);
  uint64_t setbacks = cursor >> kHashBits & kMaxSetbacks;
  if (cursor != 0 && !Resume(keys, places, cursor & kHashMask) && ++setbacks > kMaxSetbacks) {
    count = std::numeric_limits<uint64_t>::max();
  }
  if (count < kMaxLimitedCount) keys.LimitGaps(kMinGap + kGapPerKey * count);
  const auto stop_at = [&](std::string_view key) {
    const uint64_t place = PlaceOf(key);
    places.Remember(place, key);
    return setbacks << kHashBits | place;
  };
  for (uint64_t seen = 0; keys.Next(); ++seen) {
    if (seen == count) return stop_at(keys.key());
    if (keys.matches()) visit(keys.key());
  }
  if (IsLongGap(keys.status())) return stop_at(keys.key_in_gap());
  RETURN_IF_ERROR(keys.status());
  return 0;
}

}  // namespace larder
