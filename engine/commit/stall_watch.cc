#include "engine/commit/stall_watch.h"

#include <fmt/core.h>

#include <utility>

#include "engine/system/log.h"

namespace larder {
namespace {

constexpr double kShortestStallSeconds = 0.1;
constexpr double kShortestLoggedSeconds = 1;
constexpr std::chrono::seconds kLookPeriod(1);
constexpr std::chrono::minutes kWarningPeriod(1);

}  // namespace

void StallWatch::BeginWrite() {
  const MutexLock lock(mutex_);
  write_began_ = now_();
}

void StallWatch::EndWrite() {
  const MutexLock lock(mutex_);
  ended_ = TotalsNow();
  ended_.ongoing = false;
  write_began_.reset();
}

StallWatch::Totals StallWatch::totals() const {
  const MutexLock lock(mutex_);
  return TotalsNow();
}

StallWatch::Totals StallWatch::TotalsNow() const {
  if (!write_began_) return ended_;
  const double seconds = std::chrono::duration<double>(now_() - *write_began_).count();
  if (seconds < kShortestStallSeconds) return ended_;
  return {ended_.count + 1, ended_.seconds + seconds, true};
}

void StallWatch::Report() {
  const Time now = now_();
  if (now < next_look_) return;
  next_look_ = now + kLookPeriod;
  const double seconds = totals().seconds;
  const double run = seconds - seconds_before_run_;
  if (std::exchange(seconds_seen_, seconds) == seconds) {
    seconds_before_run_ = seconds;
    if (!std::exchange(warned_, false)) return;
    Log(LogLevel::kWarning, fmt::format("Writes flow again, after {:.1f} s of stalls", run));
  } else if (!warned_ && run >= kShortestLoggedSeconds && now >= next_warning_) {
    warned_ = true;
    next_warning_ = now + kWarningPeriod;
    Log(LogLevel::kWarning, "Writes are stalling: they come faster than the disk takes them");
  }
}

}  // namespace larder
