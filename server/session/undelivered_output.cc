#include "server/session/undelivered_output.h"

#include <chrono>

namespace larder {
namespace {

constexpr std::chrono::milliseconds kStuckAfter(500);

}  // namespace

std::shared_ptr<const std::string> UndeliveredOutput::Share(std::string frame) {
  Charge charge(*this, frame.size());
  const auto both =
      std::make_shared<std::pair<std::string, Charge>>(std::move(frame), std::move(charge));
  return {both, &both->first};
}

void UndeliveredOutput::Await() {
  if (!over_limit()) return;
  const MutexLock lock(mutex_);
  while (over_limit()) {
    const int64_t before = bytes_;
    const auto deadline = std::chrono::steady_clock::now() + kStuckAfter;
    while (changed_.WaitUntil(mutex_, deadline)) {
      if (!over_limit()) return;
    }
    if (over_limit() && bytes_ >= before) stuck_ = bytes_.load();
  }
}

void UndeliveredOutput::Add(int64_t bytes) {
  account_.Add(MemoryUse::kBuffers, bytes);
  const int64_t after = bytes_ += bytes;
  if (bytes >= 0) return;
  const int64_t stuck = stuck_;
  if (stuck > after) stuck_ = after;
  if (after > limit_ + stuck || after - bytes <= limit_ + stuck) return;
  {
    const MutexLock lock(mutex_);
    changed_.NotifyAll();
  }
  drained_();
}

}  // namespace larder
