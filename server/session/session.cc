#include "server/session/session.h"

#include <poll.h>

#include <chrono>

#include "server/net/loop.h"

namespace larder {

int64_t SteadyMillis() {
  return std::chrono::steady_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
}

Session::Session(uint64_t id, FileDescriptor socket, Endpoints endpoints, Loop& loop,
                 UndeliveredOutput& undelivered)
    : connected_at(SteadyMillis()),
      active_at(connected_at),
      id_(id),
      socket_(std::move(socket)),
      endpoints_(std::move(endpoints)),
      loop_(&loop),
      undelivered_(&undelivered) {}

Session::Session(uint64_t id, Endpoints endpoints)
    : connected_at(SteadyMillis()),
      active_at(connected_at),
      id_(id),
      endpoints_(std::move(endpoints)) {}

void Session::Push(std::string frame, GroupId dependency) {
  const size_t size = frame.size();
  Deliver({{nullptr, std::move(frame)}, dependency}, size);
}

void Session::Push(std::shared_ptr<const std::string> frame, GroupId dependency) {
  const size_t size = frame->size();
  Deliver({{}, dependency, std::move(frame)}, size);
}

void Session::Count(Letter& letter) const {
  if (undelivered_ == nullptr) return;
  letter.charge = {*undelivered_, 2 * sizeof letter + letter.output.bytes.capacity()};
}

void Session::Deliver(Letter push, size_t size) {
  if (killed_) return;
  Count(push);
  {
    const std::lock_guard lock(mutex_);
    pushed_bytes_ += size;
    pushes_.push_back(std::move(push));
    if (has_pushes_.exchange(true)) return;
  }
  CallConnection();
}

void Session::HoldPushes() {
  const std::lock_guard lock(mutex_);
  holds_pushes_ = true;
}

void Session::ReleasePushes() {
  {
    const std::lock_guard lock(mutex_);
    holds_pushes_ = false;
    if (pushes_.empty()) return;
  }
  CallConnection();
}

void Session::Resume(Output reply, GroupId dependency) {
  Letter letter{std::move(reply), dependency};
  Count(letter);
  {
    const std::lock_guard lock(mutex_);
    resumption_ = std::move(letter);
    holds_pushes_ = false;
  }
  CallConnection();
}

void Session::Kill() {
  if (!killed_.exchange(true)) CallConnection();
}

void Session::SetLabel(Guarded<std::string>& label, std::string_view text) {
  label_bytes_ += text.size() - label.load().size();
  label.store(std::string(text));
}

bool Session::HasHungUp() const {
  pollfd request{socket(), POLLRDHUP, 0};
  return killed_ || poll(&request, 1, 0) > 0;
}

std::vector<Session::Letter> Session::TakePushes() {
  const std::lock_guard lock(mutex_);
  if (holds_pushes_) return {};
  has_pushes_ = false;
  pushed_bytes_ = 0;
  return std::exchange(pushes_, {});
}

std::optional<Session::Letter> Session::TakeResumption() {
  const std::lock_guard lock(mutex_);
  return std::exchange(resumption_, std::nullopt);
}

void Session::CallConnection() {
  if (loop_ != nullptr) loop_->Call(id_);
}

}  // namespace larder
