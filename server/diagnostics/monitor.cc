#include "server/diagnostics/monitor.h"

#include <fmt/core.h>

#include <chrono>

#include "engine/system/log.h"
#include "server/config/options.h"
#include "server/config/redaction.h"
#include "server/dispatch/execution.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

bool IsShown(const CommandRun& run) {
  if (run.woken || run.command.Has(kAdmin)) return false;
  return run.command.Has(kRunsScript) || !run.command.Has(kSkipMonitor);
}

std::string SourceOf(const Session& session, Origin origin) {
  if (origin == Origin::kScript) return "lua";
  const std::string& address = session.endpoints().remote;
  return session.endpoints().is_unix ? "unix:" + address.substr(0, address.rfind(':')) : address;
}

std::string FrameFor(const Session& session, const CommandRun& run) {
  const int64_t micros =
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1);
  std::string line = fmt::format("{}.{:06} [{} {}]", micros / 1'000'000, micros % 1'000'000,
                                 run.database, SourceOf(session, run.origin));
  for (const std::string_view word : Redact(run.args)) line += " " + Quote(word);
  Reply frame;
  frame.Simple(line);
  return std::move(frame.output().bytes);
}

}  // namespace

struct Monitors::HeldLine {
  HeldLine(std::string text, std::atomic<int64_t>& total, MemoryAccount& account)
      : frame(std::move(text)), total(total), memory(account, MemoryUse::kWork, frame.size()) {
    total += std::ssize(frame);
  }
  ~HeldLine() { total -= std::ssize(frame); }

  const std::string frame;
  std::atomic<int64_t>& total;
  const MemoryCharge memory;
};

void Monitors::Add(Session& session) {
  const MutexLock lock(mutex_);
  if (!session.monitoring.exchange(true)) sessions_.push_back(&session);
  WantCommandsFrom(0);
}

void Monitors::OnCommand(Session& session, const CommandRun& run) {
  if (!IsShown(run)) return;
  // An endless script must not gather lines without end.
  const int64_t limit = options_.pubsub_output_limit.hard;
  int64_t least_bytes = 0;
  for (const std::string_view word : run.args) least_bytes += std::ssize(word);
  if (limit != 0 && held_bytes_ + least_bytes > limit) return DisconnectAll();
  // Each byte may be quoted as four, and is copied twice on its way into a frame.
  const MemoryCharge scratch(memory_, MemoryUse::kWork, 8 * least_bytes);

  auto line = std::make_shared<HeldLine>(FrameFor(session, run), held_bytes_, memory_);
  run.execution.Defer([this, line = std::move(line), &execution = run.execution] {
    const std::shared_ptr<const std::string> frame = undelivered_.Share(line->frame);
    const MutexLock lock(mutex_);
    for (Session* monitor : sessions_) monitor->Push(frame, execution.dependency());
  });
}

void Monitors::OnReset(Session& session) {
  if (!session.monitoring.exchange(false)) return;
  const MutexLock lock(mutex_);
  std::erase(sessions_, &session);
  if (sessions_.empty()) WantCommandsFrom(kNoCommands);
}

void Monitors::DisconnectAll() {
  const MutexLock lock(mutex_);
  for (Session* monitor : std::exchange(sessions_, {})) {
    Log(LogLevel::kWarning,
        fmt::format("Closing monitor {}: a running transaction exceeded client-output-buffer-limit",
                    monitor->id()));
    statistics_.Add(Counter::kOutputLimitDisconnections);
    monitor->Kill();
  }
  WantCommandsFrom(kNoCommands);
}

}  // namespace larder
