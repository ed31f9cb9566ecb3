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
  Deliver({nullptr, std::move(frame), dependency});
}

// A run of small frames is cheaper to copy into one piece than to keep and to charge one by one.
void Session::Push(const std::shared_ptr<const std::string>& frame, GroupId dependency) {
  constexpr size_t kLargestCopied = 512;
  constexpr size_t kFramesPerPiece = 16;
  if (frame->size() > kLargestCopied || !has_pushes()) return Deliver({frame, {}, dependency});
  if (TryAppend(*frame, dependency)) return;
  std::string piece;
  piece.reserve(kFramesPerPiece * frame->size());
  Push(std::move(piece += *frame), dependency);
}

bool Session::TryAppend(std::string_view frame, GroupId dependency) {
  const MutexLock lock(mutex_);
  if (pushes_.empty()) return false;
  PendingPush& last = pushes_.back();
  const bool has_room = !last.shared && last.own.size() + frame.size() <= last.own.capacity();
  if (!has_room || dependency > last.dependency) return false;
  last.own += frame;
  pushed_bytes_.store(pushed_bytes() + frame.size(), std::memory_order_relaxed);
  return true;
}

UndeliveredOutput::Charge Session::ChargeFor(size_t bytes) const {
  return undelivered_ == nullptr ? UndeliveredOutput::Charge()
                                 : UndeliveredOutput::Charge(*undelivered_, bytes);
}

void Session::Deliver(PendingPush&& push) {
  if (killed_) return;
  push.charge = ChargeFor(2 * sizeof push + push.own.capacity());
  {
    const MutexLock lock(mutex_);
    pushed_bytes_.store(pushed_bytes() + push.bytes().size(), std::memory_order_relaxed);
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
  UndeliveredOutput::Charge charge = ChargeFor(sizeof(PendingReply) + reply.bytes.memory());
  {
    const MutexLock lock(mutex_);
    resumption_.emplace(PendingReply{std::move(reply), dependency, std::move(charge)});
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

std::vector<PendingPush> Session::TakePushes() {
  const MutexLock lock(mutex_);
  if (holds_pushes_) return {};
  has_pushes_.store(false, std::memory_order_relaxed);
  pushed_bytes_.store(0, std::memory_order_relaxed);
  return std::exchange(pushes_, {});
}

std::optional<PendingReply> Session::TakeResumption() {
  const MutexLock lock(mutex_);
  return std::exchange(resumption_, std::nullopt);
}

void Session::NotifyConnection() {
  if (notifier_ != nullptr) notifier_->Notify(id_);
}

}  // namespace larder
