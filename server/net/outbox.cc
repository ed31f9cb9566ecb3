#include "server/net/outbox.h"

#include "engine/commit_queue.h"

namespace larder {
namespace {

using Fate = CommitQueue::Fate;

// An idle connection keeps a buffer of at most this size.
constexpr size_t kKeptBytes = 4096;

}  // namespace

void Outbox::Add(Output& output, Kind kind, GroupId dependency) {
  const uint64_t replies = kind == Kind::kReply ? 1 : 0;
  if (output.spool) {
    ++spools_;
    held_bytes_ += output.bytes.size();
    held_.push_back({std::exchange(output, {}), dependency, replies});
  } else if (held_.empty() && commits_.FateOf(dependency) == Fate::kAcknowledged) {
    ready_ += output.bytes;
  } else {
    if (held_.empty() || held_.back().dependency < dependency) held_.push_back({{}, dependency, 0});
    held_bytes_ += output.bytes.size();
    held_.back().output.bytes += output.bytes;
    held_.back().replies += replies;
  }
  output.bytes.clear();
}

StatusOr<std::string_view> Outbox::Sendable() {
  for (; !held_.empty(); held_.pop_front()) {
    Held& held = held_.front();
    const Fate fate = commits_.FateOf(held.dependency);
    if (fate == Fate::kPending) break;
    if (fate == Fate::kLost) TurnIntoErrors(held);
    if (Spool* spool = held.output.spool.get()) {
      if (!spool->exhausted()) {
        held.dependency = 0;
        if (ready_.empty()) RETURN_IF_ERROR(spool->ReadSome(ready_));
        break;
      }
      --spools_;
    }
    held_bytes_ -= held.output.bytes.size();
    ready_ += held.output.bytes;
  }
  return std::string_view(ready_).substr(sent_);
}

void Outbox::Sent(size_t size) {
  sent_ += size;
  if (sent_ < ready_.size() - sent_) return;
  ready_.erase(0, std::exchange(sent_, 0));
  if (ready_.empty() && ready_.capacity() > kKeptBytes) ready_.shrink_to_fit();
}

void Outbox::TurnIntoErrors(Held& held) {
  Reply errors;
  for (uint64_t i = 0; i < held.replies; ++i) errors.Error(commits_.failure());
  if (held.output.spool) --spools_;
  held_bytes_ += errors.output().bytes.size() - held.output.bytes.size();
  held.output = std::move(errors.output());
}

}  // namespace larder
