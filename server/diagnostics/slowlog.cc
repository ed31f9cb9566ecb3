#include "server/diagnostics/slowlog.h"

#include <fmt/core.h>

#include "engine/system/clock.h"
#include "server/config/options.h"
#include "server/config/redaction.h"
#include "server/session/session.h"

namespace larder {
namespace {

constexpr size_t kMaxWords = 32;
constexpr size_t kMaxWordBytes = 128;

std::string ShortenWord(std::string_view word) {
  if (word.size() <= kMaxWordBytes) return std::string(word);
  return fmt::format("{}... ({} more bytes)", word.substr(0, kMaxWordBytes),
                     word.size() - kMaxWordBytes);
}

std::vector<std::string> Shorten(Words words) {
  const size_t kept = words.size() <= kMaxWords ? words.size() : kMaxWords - 1;
  std::vector<std::string> request;
  for (const std::string_view word : words.first(kept)) request.push_back(ShortenWord(word));
  if (kept < words.size()) {
    request.push_back(fmt::format("... ({} more arguments)", words.size() - kept));
  }
  return request;
}

}  // namespace

size_t SlowLog::Item::footprint() const {
  size_t bytes = sizeof *this + client_address.size() + client_name.size();
  for (const std::string& word : request) bytes += 2 * sizeof(std::string) + word.size();
  return bytes;
}

SlowLog::SlowLog(const Options& options, const Clock& clock, MemoryAccount& memory)
    : options_(options), clock_(clock), items_(memory) {}

std::vector<SlowLog::Item> SlowLog::Newest(size_t count) const {
  const MutexLock lock(mutex_);
  return items_.Newest(count);
}

size_t SlowLog::size() const {
  const MutexLock lock(mutex_);
  return items_.entries().size();
}

size_t SlowLog::memory() const {
  const MutexLock lock(mutex_);
  return items_.bytes();
}

void SlowLog::Clear() {
  const MutexLock lock(mutex_);
  items_.Trim(0);
}

void SlowLog::OnCommand(Session& session, const CommandRun& run) {
  if (run.blocks || run.command.Has(kSkipSlowlog)) return;
  Item item{.unix_seconds = Millis(clock_.Now()) / 1000,
            .micros = run.micros,
            .request = Shorten(Redact(run.args)),
            .client_address = session.endpoints().remote,
            .client_name = session.name.load()};
  const MutexLock lock(mutex_);
  item.id = next_id_++;
  items_.Add(std::move(item), options_.slowlog_max_len);
}

void SlowLog::OnOptionsChanged() {
  const int64_t threshold = options_.slowlog_log_slower_than;
  WantCommandsFrom(threshold < 0 ? kNoCommands : threshold);
  const MutexLock lock(mutex_);
  items_.Trim(options_.slowlog_max_len);
}

}  // namespace larder
