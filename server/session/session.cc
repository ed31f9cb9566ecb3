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

void Session::Push(std::shared_ptr<const std::string> frame, GroupId dependency) {
  const size_t size = frame->size();
  Deliver({{}, dependency, std::move(frame)}, size);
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
    pushed_bytes_ += size;
    pushes_.push_back(std::move(push));
    if (has_pushes_.exchange(true)) return;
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
  has_pushes_ = false;
  pushed_bytes_ = 0;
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
