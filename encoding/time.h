#ifndef LARDER_ENCODING_TIME_H_
#define LARDER_ENCODING_TIME_H_

#include <cstdint>
#include <limits>

namespace larder {

// A moment, in milliseconds since the Unix epoch. Times compare with < and ==.
enum class UnixMillis : int64_t {};

// The expiry time of what does not expire. It is later than every other time.
inline constexpr UnixMillis kNever{std::numeric_limits<int64_t>::max()};

constexpr int64_t Millis(UnixMillis time) { return static_cast<int64_t>(time); }

}  // namespace larder

#endif  // LARDER_ENCODING_TIME_H_
