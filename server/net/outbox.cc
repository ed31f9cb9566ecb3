#include "server/net/outbox.h"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "server/transport/transport.h"

namespace larder {
namespace {

using Fate = CommitMarks::Fate;

// Less than this is not worth a page of the scratch file.
constexpr size_t kMinSpilledBytes = 512;
// Each Gather takes time for all the pieces that it skips.
constexpr size_t kPiecesAtOnce = 256;

// The same bytes, without room to spare and without records.
OutputBuffer CopyOf(const OutputBuffer& buffer) {
  std::string bytes;
  while (bytes.size() < buffer.size()) bytes += buffer.PieceAt(bytes.size());
  return OutputBuffer(std::move(bytes));
}

Status AppendTo(ScratchBuffer& out, const OutputBuffer& buffer) {
  std::array<iovec, kPiecesAtOnce> room;
  for (size_t done = 0; done < buffer.size();) {
    for (const auto [start, length] : buffer.Gather(room, done)) {
      RETURN_IF_ERROR(out.Append({static_cast<const char*>(start), length}));
      done += length;
    }
  }
  return OkStatus();
}

}  // namespace

bool Outbox::IsAcknowledged(GroupId group) const {
  return marks_.FateOf(group) == Fate::kAcknowledged;
}

void Outbox::Uncount(const Held& held) {
  held_bytes_ -= held.output.bytes.size();
  held_memory_ -= held.memory();
}

void Outbox::Count(const Held& held) {
  held_bytes_ += held.output.bytes.size();
  held_memory_ += held.memory();
}

template <typename Appender>
void Outbox::AddWith(Appender append, Kind kind, GroupId dependency) {
  const bool shares_fate = !held_.empty() && dependency <= held_.back().dependency;
  const bool waits = shares_fate || !IsAcknowledged(dependency);
  if (held_.empty() && !waits) return append(ready_);
  if (shares_fate || (!waits && IsAcknowledged(held_.back().dependency))) {
    Uncount(held_.back());
  } else {
    if (spare_.empty()) spare_.emplace_back();
    held_.splice(held_.end(), spare_);
    held_.back().dependency = dependency;
  }
  Held& held = held_.back();
  append(held.output.bytes);
  held.replies += kind == Kind::kReply ? 1 : 0;
  Count(held);
}

void Outbox::Add(Output& output, Kind kind, GroupId dependency) {
  if (output.spool) {
    ++spools_;
    held_.push_back({std::move(output), dependency, kind == Kind::kReply ? 1U : 0U});
    Count(held_.back());
  } else {
    AddWith([&](OutputBuffer& buffer) { buffer.Splice(output.bytes); }, kind, dependency);
  }
}

void Outbox::Add(std::string_view bytes, Kind kind, GroupId dependency) {
  AddWith([&](OutputBuffer& buffer) { buffer.Append(bytes); }, kind, dependency);
}

void Outbox::Append(Outbox& later) {
  if (!later.ready_.empty()) {
    AddWith([&](OutputBuffer& buffer) { buffer.Splice(later.ready_); }, Kind::kPush, 0);
  }
  held_.splice(held_.end(), later.held_);
  held_bytes_ += std::exchange(later.held_bytes_, 0);
  held_memory_ += std::exchange(later.held_memory_, 0);
  spilled_bytes_ += std::exchange(later.spilled_bytes_, 0);
  spools_ += std::exchange(later.spools_, 0);
}

StatusOr<std::span<const iovec>> Outbox::Sendable(std::span<iovec> room) {
  for (; !held_.empty(); ReleaseFirst()) {
    Held& held = held_.front();
    const Fate fate = marks_.FateOf(held.dependency);
    if (fate == Fate::kPending) break;
    if (fate == Fate::kLost) TurnIntoErrors(held);
    if (held.output.spool || held.spilled) {
      held.dependency = 0;
      ASSIGN_OR_RETURN(const bool has_more, Fetch(held));
      if (has_more) break;
    }
  }
  return ready_.Gather(room);
}

// The first Held has nothing left on the disk, and may leave.
void Outbox::ReleaseFirst() {
  Held& held = held_.front();
  Uncount(held);
  if (ready_.empty() && !ready_.HasRoom(held.output.bytes.size())) {
    ready_.Swap(held.output.bytes);
  } else {
    ready_.Splice(held.output.bytes);
  }
  held.replies = 0;
  held.spilled.reset();
  if (spare_.empty()) {
    spare_.splice(spare_.end(), held_, held_.begin());
  } else {
    held_.pop_front();
  }
}

StatusOr<bool> Outbox::Fetch(Held& held) {
  std::unique_ptr<Spool>& spool = held.output.spool;
  if (spool && spool->exhausted()) {
    spool.reset();
    --spools_;
  }
  if (!spool && (!held.spilled || held.spilled->empty())) return false;
  if (!ready_.empty()) return true;
  std::string piece = ready_.Take();
  if (spool) {
    RETURN_IF_ERROR(spool->ReadSome(piece));
  } else {
    piece.resize(std::min<uint64_t>(held.spilled->size(), Transport::kRecordBytes));
    spilled_bytes_ -= piece.size();
    RETURN_IF_ERROR(held.spilled->Take(piece));
  }
  ready_ = OutputBuffer(std::move(piece));
  return true;
}

void Outbox::FreeBuffers(size_t kept) {
  if (ready_.empty() && ready_.memory() > std::max(kept, std::string().capacity())) ready_ = {};
  if (capacity() > kept) spare_.clear();
}

void Outbox::TurnIntoErrors(Held& held) {
  Reply errors;
  for (uint64_t i = 0; i < held.replies; ++i) errors.Error(marks_.failure());
  if (held.output.spool) --spools_;
  Uncount(held);
  held.output = std::move(errors.output());
  Count(held);
  if (held.spilled) spilled_bytes_ -= std::exchange(held.spilled, nullptr)->size();
}

Status Outbox::Spill() {
  spare_.clear();
  if (ready_.size() >= kMinSpilledBytes) {
    Count(held_.emplace_front());
    RETURN_IF_ERROR(SpillInto(held_.front(), ready_));
  } else {
    ready_ = CopyOf(ready_);
  }
  JoinAcknowledged();
  for (Held& held : held_) {
    OutputBuffer& bytes = held.output.bytes;
    Status status;
    Uncount(held);
    if (bytes.size() >= kMinSpilledBytes) {
      status = SpillInto(held, bytes);
    } else if (bytes.memory() > 2 * kMinSpilledBytes) {
      bytes = CopyOf(bytes);
    }
    Count(held);
    RETURN_IF_ERROR(status);
  }
  return OkStatus();
}

Status Outbox::SpillInto(Held& held, OutputBuffer& bytes) {
  if (!held.spilled) held.spilled = std::make_unique<ScratchBuffer>(file_);
  const uint64_t start = held.spilled->size();
  if (Status status = AppendTo(*held.spilled, bytes); !status.ok()) {
    held.spilled->Truncate(start);
    return status;
  }
  spilled_bytes_ += bytes.size();
  bytes = {};
  return OkStatus();
}

// Behind a slow reader, a piece piles up for every group.
void Outbox::JoinAcknowledged() {
  for (auto held = held_.begin(); held != held_.end() && IsAcknowledged(held->dependency); ++held) {
    Uncount(*held);
    for (auto next = std::next(held); next != held_.end(); next = held_.erase(next)) {
      if (!IsAcknowledged(next->dependency) || next->output.spool || next->spilled) break;
      Uncount(*next);
      held->output.bytes.Splice(next->output.bytes);
    }
    Count(*held);
  }
}

}  // namespace larder
