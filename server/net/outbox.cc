#include "server/net/outbox.h"

#include <algorithm>
#include <cassert>
#include <utility>

#include "server/transport/transport.h"

namespace larder {
namespace {

using Fate = CommitMarks::Fate;

// Less than this is not worth a page of the scratch file.
constexpr size_t kMinSpilledBytes = 512;

}  // namespace

bool Outbox::IsAcknowledged(GroupId group) const {
  return marks_.FateOf(group) == Fate::kAcknowledged;
}

void Outbox::Add(Output& output, Kind kind, GroupId dependency) {
  if (output.spool) {
    ++spools_;
    held_bytes_ += output.bytes.size();
    held_.push_back({std::exchange(output, {}), dependency, kind == Kind::kReply ? 1U : 0U});
  } else {
    Add(output.bytes, kind, dependency);
    output.bytes.clear();
  }
}

void Outbox::Add(std::string_view bytes, Kind kind, GroupId dependency) {
  const bool waits = !IsAcknowledged(dependency);
  if (held_.empty() && !waits) {
    ready_ += bytes;
    return;
  }
  const bool shares_fate = !held_.empty() && (dependency <= held_.back().dependency ||
                                              (!waits && IsAcknowledged(held_.back().dependency)));
  if (!shares_fate) held_.push_back({{}, dependency, 0});
  held_bytes_ += bytes.size();
  held_.back().output.bytes += bytes;
  held_.back().replies += kind == Kind::kReply ? 1 : 0;
}

void Outbox::Append(Outbox& later) {
  assert(later.sent_ == 0);
  if (later.sendable_bytes() != 0) Add(later.ready_, Kind::kPush, 0);
  later.ready_.clear();
  held_.splice(held_.end(), later.held_);
  held_bytes_ += std::exchange(later.held_bytes_, 0);
  spilled_bytes_ += std::exchange(later.spilled_bytes_, 0);
  spools_ += std::exchange(later.spools_, 0);
}

StatusOr<std::string_view> Outbox::Sendable() {
  for (; !held_.empty(); held_.pop_front()) {
    Held& held = held_.front();
    const Fate fate = marks_.FateOf(held.dependency);
    if (fate == Fate::kPending) break;
    if (fate == Fate::kLost) TurnIntoErrors(held);
    if (held.output.spool || held.spilled) {
      held.dependency = 0;
      ASSIGN_OR_RETURN(const bool has_more, Fetch(held));
      if (has_more) break;
    }
    held_bytes_ -= held.output.bytes.size();
    ready_ += held.output.bytes;
  }
  return std::string_view(ready_).substr(sent_);
}

StatusOr<bool> Outbox::Fetch(Held& held) {
  std::unique_ptr<Spool>& spool = held.output.spool;
  if (spool && spool->exhausted()) {
    spool.reset();
    --spools_;
  }
  if (!spool && (!held.spilled || held.spilled->empty())) return false;
  if (!ready_.empty()) return true;
  if (spool) {
    RETURN_IF_ERROR(spool->ReadSome(ready_));
  } else {
    ready_.resize(std::min<uint64_t>(held.spilled->size(), Transport::kRecordBytes));
    spilled_bytes_ -= ready_.size();
    RETURN_IF_ERROR(held.spilled->Take(ready_));
  }
  return true;
}

void Outbox::Sent(size_t size) {
  sent_ += size;
  if (sent_ < ready_.size() - sent_) return;
  ready_.erase(0, std::exchange(sent_, 0));
}

void Outbox::Tidy(size_t kept) {
  if (ready_.empty() && ready_.capacity() > kept) ready_.shrink_to_fit();
}

void Outbox::TurnIntoErrors(Held& held) {
  Reply errors;
  for (uint64_t i = 0; i < held.replies; ++i) errors.Error(marks_.failure());
  if (held.output.spool) --spools_;
  held_bytes_ += errors.output().bytes.size() - held.output.bytes.size();
  held.output = std::move(errors.output());
  if (held.spilled) spilled_bytes_ -= std::exchange(held.spilled, nullptr)->size();
}

Status Outbox::Spill() {
  const std::string_view unsent = std::string_view(ready_).substr(sent_);
  const bool spills = unsent.size() >= kMinSpilledBytes;
  if (spills) RETURN_IF_ERROR(SpillInto(held_.emplace_front(), unsent));
  std::string(spills ? std::string_view() : unsent).swap(ready_);
  sent_ = 0;
  JoinAcknowledged();
  for (Held& held : held_) {
    std::string& bytes = held.output.bytes;
    if (bytes.size() < kMinSpilledBytes) continue;
    RETURN_IF_ERROR(SpillInto(held, bytes));
    held_bytes_ -= bytes.size();
    std::string().swap(bytes);
  }
  return OkStatus();
}

Status Outbox::SpillInto(Held& held, std::string_view bytes) {
  if (!held.spilled) held.spilled = std::make_unique<ScratchBuffer>(file_);
  RETURN_IF_ERROR(held.spilled->Append(bytes));
  spilled_bytes_ += bytes.size();
  return OkStatus();
}

// Behind a slow reader, a piece piles up for every group.
void Outbox::JoinAcknowledged() {
  for (auto held = held_.begin(); held != held_.end() && IsAcknowledged(held->dependency); ++held) {
    for (auto next = std::next(held); next != held_.end(); next = held_.erase(next)) {
      if (!IsAcknowledged(next->dependency) || next->output.spool || next->spilled) break;
      held->output.bytes += next->output.bytes;
    }
  }
}

}  // namespace larder
