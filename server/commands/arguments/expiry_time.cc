#include "server/commands/arguments/expiry_time.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/types/hash/hash.h"

namespace larder {
namespace {

// Nothing if it does not fit 64 bits.
std::optional<int64_t> ToUnixMillis(int64_t number, TimeForm form, UnixMillis now) {
  if (IsInSeconds(form) && __builtin_mul_overflow(number, 1000, &number)) return std::nullopt;
  if (IsFromNow(form) && __builtin_add_overflow(number, Millis(now), &number)) return std::nullopt;
  return number;
}

}  // namespace

std::optional<TimeForm> TakeTimeForm(ArgReader& options) {
  if (options.Take("EX", 1)) return TimeForm::kSeconds;
  if (options.Take("PX", 1)) return TimeForm::kMillis;
  if (options.Take("EXAT", 1)) return TimeForm::kUnixSeconds;
  if (options.Take("PXAT", 1)) return TimeForm::kUnixMillis;
  return std::nullopt;
}

StatusOr<UnixMillis> ParseExpiryTime(const Call& call, size_t index, TimeForm form,
                                     TimeRange range) {
  ASSIGN_OR_RETURN(const int64_t number, call.args.Int(index));
  if (range == TimeRange::kField && number < 0) return Error("invalid expire time, must be >= 0");
  const std::optional<int64_t> millis = ToUnixMillis(number, form, call.txn.now());
  if (!millis || (range == TimeRange::kPositive && number <= 0) ||
      (range == TimeRange::kField && *millis > Millis(Hash::kMaxExpiry))) {
    return Error(fmt::format("invalid expire time in '{}' command", call.command.name));
  }
  return UnixMillis{std::clamp<int64_t>(*millis, 0, Millis(kNever) - 1)};
}

bool ExpiryCondition::Take(ArgReader& options) {
  if (options.Take("NX")) return nx = true;
  if (options.Take("XX")) return xx = true;
  if (options.Take("GT")) return gt = true;
  if (options.Take("LT")) return lt = true;
  return false;
}

Status ExpiryCondition::Check() const {
  if (nx && (xx || gt || lt)) {
    return Error("NX and XX, GT or LT options at the same time are not compatible");
  }
  if (gt && lt) return Error("GT and LT options at the same time are not compatible");
  return OkStatus();
}

bool ExpiryCondition::Allows(UnixMillis current, UnixMillis proposed) const {
  if (current == kNever ? xx : nx) return false;
  return (!gt || proposed > current) && (!lt || proposed < current);
}

}  // namespace larder
