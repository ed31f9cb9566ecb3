#include "server/access/denial_log.h"

#include <algorithm>
#include <utility>

#include "server/config/options.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// So that the log's memory does not depend on what clients send.
constexpr size_t kMaxLoggedBytes = 1024;

constexpr ptrdiff_t kRecentEntries = 10;
constexpr int64_t kRecentMillis = 60'000;

Counter CounterOf(Denial::Reason reason) {
  static constexpr Counter kCounters[] = {Counter::kDeniedLogins, Counter::kDeniedCommands,
                                          Counter::kDeniedKeys, Counter::kDeniedChannels};
  return kCounters[static_cast<size_t>(reason)];
}

}  // namespace

DenialLog::DenialLog(const Options& options, MemoryAccount& account, Statistics& statistics,
                     const Clock& clock, ClientDescriber describe_client)
    : options_(options),
      statistics_(statistics),
      clock_(clock),
      describe_client_(std::move(describe_client)),
      log_(account) {}

void DenialLog::Record(const Session& session, const Denial& denial) {
  Add(denial.reason, EntryFor(session, denial, /*in_script=*/false));
}

void DenialLog::RecordNested(const SessionCall& call, const Denial& denial) {
  const Entry entry = EntryFor(call.session, denial, call.command.Has(kRunsScript));
  call.RunOnce([this, reason = denial.reason, entry] { Add(reason, entry); });
}

DenialLog::Entry DenialLog::EntryFor(const Session& session, const Denial& denial,
                                     bool in_script) const {
  std::string client = describe_client_(session);
  client.pop_back();
  const std::string_view outside_script = session.multi.open() ? "multi" : "toplevel";
  return {.reason = denial.ReasonName(),
          .context = in_script ? "lua" : outside_script,
          .object = std::string(denial.object.substr(0, kMaxLoggedBytes)),
          .user_name = denial.user_name.substr(0, kMaxLoggedBytes),
          .client = client.substr(0, 2 * kMaxLoggedBytes),
          .updated_at = Millis(clock_.Now())};
}

// A repeat of a recent entry is counted there, and brings it to the front.
void DenialLog::Add(Denial::Reason reason, Entry entry) {
  statistics_.Add(CounterOf(reason));
  const MutexLock lock(mutex_);
  const auto& entries = log_.entries();
  const auto end = entries.begin() + std::min(std::ssize(entries), kRecentEntries);
  const auto earlier = std::find_if(entries.begin(), end, [&](const Entry& other) {
    return other.reason == entry.reason && other.context == entry.context &&
           other.object == entry.object && other.user_name == entry.user_name &&
           entry.updated_at - other.updated_at <= kRecentMillis;
  });
  const bool is_new = earlier == end;
  entry.id = is_new ? next_id_++ : earlier->id;
  entry.created_at = is_new ? entry.updated_at : earlier->created_at;
  if (!is_new) {
    entry.count += earlier->count;
    log_.Erase(earlier - entries.begin());
  }
  log_.Add(std::move(entry), options_.acllog_max_len);
}

std::vector<DenialLog::Entry> DenialLog::Latest(size_t count) {
  const MutexLock lock(mutex_);
  return log_.Newest(count);
}

size_t DenialLog::memory() {
  const MutexLock lock(mutex_);
  return log_.bytes();
}

void DenialLog::Clear() {
  const MutexLock lock(mutex_);
  log_.Trim(0);
}

}  // namespace larder
