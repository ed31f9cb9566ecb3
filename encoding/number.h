// Numbers as text, parsed and printed by Redis's rules.

#ifndef LARDER_ENCODING_NUMBER_H_
#define LARDER_ENCODING_NUMBER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder {

// Only the canonical form: no plus sign, spaces, leading zeros or "-0".
std::optional<int64_t> ParseInt(std::string_view text);

// What strtod reads, with infinities, but without NaN, spaces, overflow or underflow to zero.
std::optional<double> ParseDouble(std::string_view text);
std::optional<long double> ParseLongDouble(std::string_view text);

inline constexpr size_t kMaxIntText = 20;
inline constexpr size_t kMaxDoubleText = 32;

// These write at `out`, which has that much room, and return the end. The text of a double is that
// of FormatDouble.
char* WriteInt(char* out, int64_t value);
char* WriteDouble(char* out, double value);

// The shortest text that reads back as `value`: a score, or a RESP3 double.
std::string FormatDouble(double value);

// Up to 17 decimals and no exponent: the result of INCRBYFLOAT.
std::string FormatLongDouble(long double value);

// The sums of INCRBY and INCRBYFLOAT, or Redis's error for one that cannot be stored.
StatusOr<int64_t> AddInts(int64_t a, int64_t b);
StatusOr<long double> AddFloats(long double a, long double b);

Status NotAnIntegerError();
Status NotAFloatError();

}  // namespace larder

#endif  // LARDER_ENCODING_NUMBER_H_
