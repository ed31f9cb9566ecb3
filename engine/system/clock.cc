#include "engine/system/clock.h"

#include <ctime>

namespace larder {
namespace {

class SystemClock : public Clock {
 public:
  UnixMillis Now() const override {
    timespec now{};
    clock_gettime(CLOCK_REALTIME, &now);
    return UnixMillis{now.tv_sec * 1000 + now.tv_nsec / 1000000};
  }
};

}  // namespace

const Clock& Clock::System() {
  static const SystemClock clock;
  return clock;
}

}  // namespace larder
