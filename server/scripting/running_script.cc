#include "server/scripting/running_script.h"

#include <fmt/core.h>

#include "server/threads/steady_clock.h"

namespace larder {
namespace {

std::string_view KillCommand(ScriptKind kind) {
  return kind == ScriptKind::kEval ? "SCRIPT KILL" : "FUNCTION KILL";
}

}  // namespace

Status BusyError(ScriptKind kind) {
  return CodedError(
      fmt::format("BUSY Redis is busy running a script. You can only call {} or SHUTDOWN NOSAVE.",
                  KillCommand(kind)));
}

void RunningScript::Begin(ScriptKind kind, std::string_view name, Args request) {
  const MutexLock lock(mutex_);
  state_ = State::kReading;
  kind_ = kind;
  name_ = name;
  request_ = request;
  started_at_ = SteadyMillis();
}

void RunningScript::End() {
  const MutexLock lock(mutex_);
  state_ = State::kIdle;
}

Status RunningScript::Check() const {
  return state_ == State::kKilled ? Error("Script killed by user with SCRIPT KILL...") : OkStatus();
}

Status RunningScript::BeginWriting() {
  const MutexLock lock(mutex_);
  if (state_ == State::kReading) state_ = State::kWriting;
  return Check();
}

Status RunningScript::Kill(ScriptKind kind) {
  const MutexLock lock(mutex_);
  if (state_ == State::kIdle) return CodedError("NOTBUSY No scripts in execution right now.");
  if (state_ == State::kWriting) {
    return CodedError(
        "UNKILLABLE Sorry the script already executed write commands against the dataset. You can "
        "either wait the script termination or kill the server in a hard way using the SHUTDOWN "
        "NOSAVE command.");
  }
  if (kind != kind_) return BusyError(kind_);
  state_ = State::kKilled;
  return OkStatus();
}

std::optional<RunningScript::Description> RunningScript::Describe() const {
  const MutexLock lock(mutex_);
  if (state_ == State::kIdle) return std::nullopt;
  return Description{kind_, std::string(name_), {request_.begin(), request_.end()}, started_at_};
}

}  // namespace larder
