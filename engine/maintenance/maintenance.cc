#include "engine/maintenance/maintenance.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "encoding/keys.h"
#include "engine/maintenance/failure_recovery.h"
#include "engine/maintenance/memory_balancer.h"
#include "engine/maintenance/sweeper.h"
#include "engine/storage/storage.h"
#include "engine/system/background_task.h"
#include "engine/system/log.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using std::chrono::steady_clock;

constexpr milliseconds kSweepPeriod(100);
constexpr milliseconds kReclaimPeriod(250);
constexpr seconds kCompactPeriod(4);
constexpr milliseconds kDiskPeriod(100);
constexpr seconds kRestAfterFailure(10);
// On a busy server the compactor rests this many times as long as it has worked.
constexpr int kBusyRestFactor = 4;

}  // namespace

Maintenance::Maintenance(Keyspace& keyspace, MemoryBalancer& balancer, OnRecovery on_recovery)
    : keyspace_(keyspace),
      balancer_(balancer),
      on_recovery_(std::move(on_recovery)),
      reclaimer_(keyspace),
      compactor_(keyspace.storage().store()) {}

Maintenance::~Maintenance() = default;

void Maintenance::Start() {
  assert(!is_started());
  sweeping_ = Schedule("sweeper", kSweepPeriod, &Maintenance::Sweep);
  reclaiming_ = Schedule("reclaimer", kReclaimPeriod, &Maintenance::Reclaim);
  compacting_ = Schedule("compactor", kCompactPeriod, &Maintenance::Compact);
  compacting_fully_ =
      std::make_unique<BackgroundTask>("compact", kCompactPeriod, [this] { CompactFully(); });
  watching_ = std::make_unique<BackgroundTask>("disk", kDiskPeriod, [this] { WatchDisk(); });
}

void Maintenance::Stop() {
  if (!is_started()) return;
  stop_.request_stop();
  watching_.reset();
  sweeping_.reset();
  reclaiming_.reset();
  // A write that RocksDB holds back gets through only while it still compacts.
  keyspace_.storage().WriteBack().IgnoreError();
  keyspace_.storage().store().CancelBackgroundWork();
  compacting_.reset();
  compacting_fully_.reset();
}

bool Maintenance::BeginFullCompaction() {
  assert(is_started());
  if (full_compaction_.exchange(FullCompaction::kRunning) == FullCompaction::kRunning) return false;
  compacting_fully_->Wake();
  return true;
}

void Maintenance::Note(std::span<const Record> records) {
  for (const Record& record : records) {
    if (KindOf(record.key()) != RecordKind::kGarbage || !record.present()) continue;
    if (const std::optional<ParsedKey> key = ParseKey(record.key())) reclaimer_.Note(key->id);
  }
}

Status Maintenance::RunToCompletion() {
  assert(!is_started());
  RETURN_IF_ERROR(SweepExpired(keyspace_));
  RETURN_IF_ERROR(keyspace_.durability().WriteLog(IoMode::kMayWait));
  RETURN_IF_ERROR(reclaimer_.Run());
  RETURN_IF_ERROR(keyspace_.storage().WriteBack());
  for (bool more = true; more || compactor_.busy();) {
    ASSIGN_OR_RETURN(more, compactor_.Run());
  }
  return OkStatus();
}

std::unique_ptr<BackgroundTask> Maintenance::Schedule(const char* name, milliseconds period,
                                                      Job job) {
  return std::make_unique<BackgroundTask>(name, period, [this, name, job, next = Time()]() mutable {
    if (keyspace_.durability().marks().failed() || steady_clock::now() < next) return;
    const StatusOr<Time::duration> rest = (this->*job)();
    next = steady_clock::now() + rest.value_or(kRestAfterFailure);
    if (rest.ok() || stop_.stop_requested()) return;
    Log(LogLevel::kWarning, fmt::format("The {} has failed: {}", name, MessageOf(rest.status())));
  });
}

StatusOr<steady_clock::duration> Maintenance::Sweep() {
  // The last room in the log is for the operator's deletes. What has expired stays hidden.
  if (keyspace_.storage().store().space().starved()) return seconds(0);
  RETURN_IF_ERROR(SweepExpired(keyspace_, stop_.get_token()));
  return seconds(0);
}

StatusOr<steady_clock::duration> Maintenance::Reclaim() {
  RETURN_IF_ERROR(reclaimer_.Run(stop_.get_token()));
  return seconds(0);
}

StatusOr<steady_clock::duration> Maintenance::Compact() {
  const Time start = steady_clock::now();
  RETURN_IF_ERROR(compactor_.Run().status());
  const Time::duration rest = (steady_clock::now() - start) * kBusyRestFactor;
  return compactor_.busy() && rest > kCompactPeriod ? rest : seconds(0);
}

void Maintenance::CompactFully() {
  if (full_compaction_ != FullCompaction::kRunning) return;
  Store& store = keyspace_.storage().store();
  const Time start = steady_clock::now();
  Log(LogLevel::kNotice,
      fmt::format("COMPACT: rewriting {} MB of table files", store.usage().table_file_bytes >> 20));
  Status status = keyspace_.storage().WriteBack();
  if (status.ok()) status = store.Compact("", "");
  if (status.ok()) {
    Log(LogLevel::kNotice,
        fmt::format("COMPACT: done in {:.1f} s, {} MB of table files are left",
                    std::chrono::duration<double>(steady_clock::now() - start).count(),
                    store.usage().table_file_bytes >> 20));
  } else if (stop_.stop_requested()) {
    Log(LogLevel::kNotice, "COMPACT: given up for the shutdown");
  } else {
    Log(LogLevel::kWarning, fmt::format("COMPACT has failed: {}", MessageOf(status)));
  }
  full_compaction_ = status.ok() ? FullCompaction::kIdle : FullCompaction::kFailed;
}

// Reopening holds up every command that has keys, so it is not tried often, or without room.
void Maintenance::WatchDisk() {
  Store& store = keyspace_.storage().store();
  store.TendSpace();
  balancer_.Refit();
  // The next write would find this out too, but a full disk lets few through.
  if (!keyspace_.durability().marks().failed() && !store.background_failure().ok()) {
    keyspace_.storage().commits().Fail(store.background_failure());
  }
  const Time now = steady_clock::now();
  if (now > next_recovery_ + kRestAfterFailure) recovery_pause_ = kDiskPeriod;
  if (!keyspace_.durability().marks().failed() || !store.space().HasRoomFor(1) ||
      now < next_recovery_)
    return;
  const Status status = RecoverFromFailure(keyspace_, on_recovery_);
  Log(LogLevel::kWarning, status.ok()
                              ? "The store is open again: accepting writes"
                              : fmt::format("Cannot reopen the store yet: {}", MessageOf(status)));
  recovery_pause_ = std::min<Time::duration>(2 * recovery_pause_, kRestAfterFailure);
  next_recovery_ = steady_clock::now() + recovery_pause_;
}

}  // namespace larder
