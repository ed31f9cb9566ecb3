#include "server/diagnostics/monitor.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>

#include "encoding/text.h"
#include "engine/system/log.h"
#include "server/config/options.h"
#include "server/config/redaction.h"
#include "server/dispatch/execution.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

constexpr std::string_view kLineEnd = "\r\n";

bool IsShown(const CommandRun& run) {
  if (run.woken || run.command.Has(kAdmin)) return false;
  return run.command.Has(kRunsScript) || !run.command.Has(kSkipMonitor);
}

std::string SourceOf(const Session& session, Origin origin) {
  if (origin == Origin::kScript) return "lua";
  const std::string& address = session.endpoints().remote;
  return session.endpoints().is_unix ? "unix:" + address.substr(0, address.rfind(':')) : address;
}

// The frame up to the first word. It is a simple string, and a socket's path may have line ends.
std::string PrefixFor(const Session& session, const CommandRun& run) {
  const int64_t micros =
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1);
  std::string prefix = fmt::format("+{}.{:06} [{} {}]", micros / 1'000'000, micros % 1'000'000,
                                   run.database, SourceOf(session, run.origin));
  std::ranges::replace_if(prefix, [](char c) { return c == '\r' || c == '\n'; }, ' ');
  return prefix;
}

size_t FrameSize(std::string_view prefix, Words words) {
  size_t size = prefix.size() + kLineEnd.size();
  for (const std::string_view word : words) size += 1 + QuotedSize(word);
  return size;
}

void AppendWords(std::string& frame, Words words) {
  for (const std::string_view word : words) {
    frame += ' ';
    AppendQuoted(frame, word);
  }
  frame += kLineEnd;
}

}  // namespace

// A line whose transaction is still running. It counts from before its frame is built.
struct Monitors::HeldLine {
  HeldLine(size_t bytes, std::atomic<int64_t>& total, MemoryAccount& account)
      : size(static_cast<int64_t>(bytes)), total(total), memory(account, MemoryUse::kWork) {
    total += size;
  }
  ~HeldLine() { total -= size; }

  const int64_t size;
  std::atomic<int64_t>& total;
  MemoryCharge memory;
  std::string frame;
};

void Monitors::Add(Session& session) {
  const MutexLock lock(mutex_);
  if (!session.monitoring.exchange(true)) sessions_.push_back(&session);
  WantCommandsFrom(0);
}

void Monitors::OnCommand(Session& session, const CommandRun& run) {
  if (!IsShown(run)) return;
  const std::string prefix = PrefixFor(session, run);
  const std::vector<std::string_view> words = Redact(run.args);
  auto line = std::make_shared<HeldLine>(FrameSize(prefix, words), held_bytes_, memory_);
  // No monitor could take what exceeds its limit, and an endless script must not gather lines
  // without end.
  const int64_t limit = options_.pubsub_output_limit.hard;
  if (limit != 0 && held_bytes_ > limit) return DisconnectAll();
  line->memory.Set(line->size);
  line->frame.reserve(line->size);
  line->frame += prefix;
  AppendWords(line->frame, words);

  run.execution.Defer([this, line = std::move(line), &execution = run.execution] {
    const std::shared_ptr<const std::string> frame = undelivered_.Share(std::move(line->frame));
    line->memory.Set(0);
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
