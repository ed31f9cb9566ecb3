#include "server/scripting/running_scripts.h"

#include <fmt/core.h>

#include <algorithm>

#include "server/dispatch/admission.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

// The reply to other clients while a script of this kind runs for too long.
Status BusyError(ScriptKind kind) {
  return CodedError(
      fmt::format("BUSY Redis is busy running a script. You can only call {} or SHUTDOWN NOSAVE.",
                  kind == ScriptKind::kEval ? "SCRIPT KILL" : "FUNCTION KILL"));
}

}  // namespace

Status KilledError() { return Error("Script killed by user with SCRIPT KILL..."); }

RunningScripts::Entry::Entry(RunningScripts& all, const Script& script, Args request)
    : all_(all), script_(script), request_(request), started_at_(SteadyMillis()) {
  const MutexLock lock(all_.mutex_);
  all_.entries_.push_back(this);
}

int64_t RunningScripts::Entry::millis() const { return SteadyMillis() - started_at_; }

void RunningScripts::Entry::MakeBusy() {
  const MutexLock lock(all_.mutex_);
  is_busy_ = true;
  all_.UpdateBusy();
}

Status RunningScripts::Entry::BeginWriting() {
  State expected = State::kReading;
  state_.compare_exchange_strong(expected, State::kWriting);
  return Check();
}

Status RunningScripts::Entry::End() {
  if (has_ended_) return Check();
  const MutexLock lock(all_.mutex_);
  has_ended_ = true;
  std::erase(all_.entries_, this);
  if (is_busy_) all_.UpdateBusy();
  return Check();
}

Status RunningScripts::Entry::Kill(ScriptKind kind) {
  State expected = State::kReading;
  if (kind == script_.kind) state_.compare_exchange_strong(expected, State::kKilled);
  if (state_ != State::kWriting) return kind == script_.kind ? OkStatus() : BusyError(script_.kind);
  return CodedError(
      "UNKILLABLE Sorry the script already executed write commands against the dataset. You can "
      "either wait the script termination or kill the server in a hard way using the SHUTDOWN "
      "NOSAVE command.");
}

Status RunningScripts::Kill(ScriptKind kind) {
  const MutexLock lock(mutex_);
  if (entries_.empty()) return CodedError("NOTBUSY No scripts in execution right now.");
  std::optional<Status> outcome;
  for (Entry* entry : entries_) {
    if (!entry->is_busy_) continue;
    const Status status = entry->Kill(kind);
    if (!outcome || status.ok()) outcome = status;
  }
  return outcome ? *outcome : entries_.front()->Kill(kind);
}

std::optional<RunningScripts::Description> RunningScripts::DescribeOldest(ScriptKind kind) const {
  const MutexLock lock(mutex_);
  for (const Entry* entry : entries_) {
    if (entry->script_.kind != kind) continue;
    const Args request = entry->request_;
    return Description{entry->script_.name, {request.begin(), request.end()}, entry->millis()};
  }
  return std::nullopt;
}

void RunningScripts::UpdateBusy() {
  const auto first = std::ranges::find_if(entries_, &Entry::is_busy);
  admission_.set_busy(first == entries_.end() ? OkStatus() : BusyError((*first)->script_.kind));
}

}  // namespace larder
