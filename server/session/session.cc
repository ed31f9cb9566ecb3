#include "server/session/session.h"

#include <poll.h>

#include <utility>

namespace larder {

Session::Session(uint64_t id, FileDescriptor socket, Endpoints endpoints, Notifier& notifier,
                 UndeliveredOutput& undelivered)
    : connected_at(SteadyMillis()),
      active_at(connected_at),
      id_(id),
      socket_(std::move(socket)),
      endpoints_(std::move(endpoints)),
      notifier_(&notifier),
      undelivered_(&undelivered) {}

Session::Session(uint64_t id, Endpoints endpoints)
    : connected_at(SteadyMillis()),
      active_at(connected_at),
      id_(id),
      endpoints_(std::move(endpoints)) {}

void Session::Push(std::string frame, GroupId dependency) {
  const size_t size = frame.size();
  Deliver({{nullptr, OutputBuffer(std::move(frame))}, dependency}, size);
}

// A run of small frames is cheaper to copy into one piece than to keep and to charge one by one.
void Session::Push(const std::shared_ptr<const std::string>& frame, GroupId dependency) {
  constexpr size_t kLargestCopied = 512;
  constexpr size_t kFramesPerPiece = 16;
  const size_t size = frame->size();
  if (size > kLargestCopied || !has_pushes()) return Deliver({{}, dependency, frame}, size);
  if (TryAppend(*frame, dependency)) return;
  PendingOutput piece{{}, dependency};
  piece.output.bytes.Room(kFramesPerPiece * size);
  piece.output.bytes.Append(*frame);
  Deliver(std::move(piece), size);
}

bool Session::TryAppend(std::string_view frame, GroupId dependency) {
  const MutexLock lock(mutex_);
  if (pushes_.empty()) return false;
  PendingOutput& last = pushes_.back();
  if (last.shared || dependency > last.dependency || !last.output.bytes.HasRoom(frame.size())) {
    return false;
  }
  last.output.bytes.Append(frame);
  pushed_bytes_.store(pushed_bytes() + frame.size(), std::memory_order_relaxed);
  return true;
}

void Session::Charge(PendingOutput& pending) const {
  if (undelivered_ == nullptr) return;
  pending.charge = {*undelivered_, 2 * sizeof pending + pending.output.bytes.memory()};
}

void Session::Deliver(PendingOutput push, size_t size) {
  if (killed_) return;
  Charge(push);
  {
    const MutexLock lock(mutex_);
    pushed_bytes_.store(pushed_bytes() + size, std::memory_order_relaxed);
    pushes_.push_back(std::move(push));
    if (has_pushes()) return;
    has_pushes_.store(true, std::memory_order_release);
  }
  NotifyConnection();
}

void Session::HoldPushes() {
  const MutexLock lock(mutex_);
  holds_pushes_ = true;
}

void Session::ReleasePushes() {
  {
    const MutexLock lock(mutex_);
    holds_pushes_ = false;
    if (pushes_.empty()) return;
  }
  NotifyConnection();
}

void Session::Resume(Output reply, GroupId dependency) {
  PendingOutput pending{std::move(reply), dependency};
  Charge(pending);
  {
    const MutexLock lock(mutex_);
    resumption_ = std::move(pending);
    holds_pushes_ = false;
  }
  NotifyConnection();
}

void Session::Kill() {
  if (!killed_.exchange(true)) NotifyConnection();
}

void Session::SetLabel(Guarded<std::string>& label, std::string_view text) {
  label_bytes_ += text.size() - label.load().size();
  label.store(std::string(text));
}

bool Session::HasHungUp() const {
  pollfd request{socket(), POLLRDHUP, 0};
  return killed_ || poll(&request, 1, 0) > 0;
}

std::vector<PendingOutput> Session::TakePushes() {
  const MutexLock lock(mutex_);
  if (holds_pushes_) return {};
  has_pushes_.store(false, std::memory_order_relaxed);
  pushed_bytes_.store(0, std::memory_order_relaxed);
  return std::exchange(pushes_, {});
}

std::optional<PendingOutput> Session::TakeResumption() {
  const MutexLock lock(mutex_);
  return std::exchange(resumption_, std::nullopt);
}

void Session::NotifyConnection() {
  if (notifier_ != nullptr) notifier_->Notify(id_);
}

}  // namespace larder
