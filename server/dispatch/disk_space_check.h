#ifndef LARDER_SERVER_DISPATCH_DISK_SPACE_CHECK_H_
#define LARDER_SERVER_DISPATCH_DISK_SPACE_CHECK_H_

#include <cstdint>

#include "engine/disk/disk_space.h"
#include "server/dispatch/admission_checks.h"

namespace larder {

// While the disk is low, refuses the commands that may add data.
class DiskSpaceCheck final : public StateCheck {
 public:
  explicit DiskSpaceCheck(const DiskSpace& space) : space_(space) {}

  Status Permits(uint32_t flags, bool has_written) const override {
    const bool refuses = (flags & kDenyOom) != 0 && !has_written && space_.low();
    return refuses ? space_.LowError() : OkStatus();
  }

 private:
  const DiskSpace& space_;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_DISK_SPACE_CHECK_H_
