#ifndef LARDER_ENGINE_SYSTEM_CLOCK_H_
#define LARDER_ENGINE_SYSTEM_CLOCK_H_

#include "encoding/time.h"

namespace larder {

// The time of day, by which keys expire. Thread-safe.
class Clock {
 public:
  static const Clock& System();

  virtual ~Clock() = default;
  virtual UnixMillis Now() const = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_CLOCK_H_
