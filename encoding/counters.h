// The values of the records that hold numbers.

#ifndef LARDER_ENCODING_COUNTERS_H_
#define LARDER_ENCODING_COUNTERS_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/metadata.h"
#include "encoding/status.h"

namespace larder {

// The size of a database, or a change to it. Stored as five varints: keys, expiring_keys, the low
// and high halves of expiry_sum, and keys_with_expiring_elements.
struct Counters {
  // What one key adds.
  static Counters Of(const Metadata& metadata);

  int64_t keys = 0;
  int64_t expiring_keys = 0;
  // The sum of those keys' expiry times, which gives INFO its avg_ttl.
  __int128_t expiry_sum = 0;
  int64_t keys_with_expiring_elements = 0;

  Counters& operator+=(const Counters& other) {
    keys += other.keys;
    expiring_keys += other.expiring_keys;
    expiry_sum += other.expiry_sum;
    keys_with_expiring_elements += other.keys_with_expiring_elements;
    return *this;
  }

  Counters operator-() const {
    return {-keys, -expiring_keys, -expiry_sum, -keys_with_expiring_elements};
  }

  friend bool operator==(const Counters&, const Counters&) = default;
};

std::string EncodeCounters(const Counters& counters);
StatusOr<Counters> DecodeCounters(std::string_view value);

// The value of a database record and of the next-id record: one varint.
std::string EncodeId(uint64_t id);
StatusOr<uint64_t> DecodeId(std::string_view value);

}  // namespace larder

#endif  // LARDER_ENCODING_COUNTERS_H_
