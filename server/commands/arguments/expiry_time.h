// The arguments that say when a key or a field expires, and on what condition.

#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_EXPIRY_TIME_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_EXPIRY_TIME_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "encoding/time.h"
#include "server/dispatch/call.h"

namespace larder {

// What EX, PX, EXAT and PXAT count.
enum class TimeForm : uint8_t { kSeconds, kMillis, kUnixSeconds, kUnixMillis };

constexpr bool IsInSeconds(TimeForm form) {
  return form == TimeForm::kSeconds || form == TimeForm::kUnixSeconds;
}
constexpr bool IsFromNow(TimeForm form) {
  return form == TimeForm::kSeconds || form == TimeForm::kMillis;
}

// The numbers that a command accepts as a time.
enum class TimeRange : uint8_t {
  kPositive,  // SET and GETEX
  kAny,       // EXPIRE
  kField,     // HEXPIRE: not negative, and not past 2^46 - 1 milliseconds
};

// Moves past EX, PX, EXAT or PXAT if one is next and has an operand, which is left to be read.
std::optional<TimeForm> TakeTimeForm(ArgReader& options);

// The moment that argument `index` names, or Redis's error. It can always be stored: a moment
// before 1970 becomes zero, and kNever becomes the millisecond before.
StatusOr<UnixMillis> ParseExpiryTime(const Call& call, size_t index, TimeForm form,
                                     TimeRange range);

// The options NX, XX, GT and LT.
struct ExpiryCondition {
  // Moves past the next argument if it is one of them, and notes it.
  bool Take(ArgReader& options);
  // EXPIRE's error for options that contradict each other.
  Status Check() const;
  // Whether `proposed` may replace `current`, which may be kNever.
  bool Allows(UnixMillis current, UnixMillis proposed) const;

  bool nx = false;
  bool xx = false;
  bool gt = false;
  bool lt = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_EXPIRY_TIME_H_
