#include "server/statistics/statistics.h"

#include <algorithm>

#include "engine/system/thread_number.h"
#include "server/resp/reply.h"
#include "server/statistics/latency_histogram.h"

namespace larder {
namespace {

constexpr const char* kCountedMark = "counted";
// Scripts can invent error codes without end.
constexpr size_t kMaxErrorCodes = 128;
constexpr size_t kMaxErrorCodeBytes = 32;

void Increase(std::atomic<uint64_t>& number, uint64_t amount) {
  if (amount != 0) number.fetch_add(amount, std::memory_order_relaxed);
}

}  // namespace

struct Statistics::Buckets : std::array<std::atomic<uint64_t>, LatencyHistogram::kBuckets> {};

Statistics::Statistics(size_t commands) {
  for (Shard& shard : shards_) {
    shard.commands = decltype(shard.commands)(commands);
    shard.histograms = decltype(shard.histograms)(commands);
  }
}

Statistics::~Statistics() {
  for (Shard& shard : shards_) {
    for (const Buckets* buckets : shard.histograms) delete buckets;
  }
}

Statistics::Buckets& Statistics::BucketsOf(Shard& shard, const CommandSpec& command) {
  std::atomic<Buckets*>& slot = shard.histograms[command.id];
  Buckets* buckets = slot.load(std::memory_order_acquire);
  if (buckets != nullptr) return *buckets;
  auto fresh = std::make_unique<Buckets>();
  return slot.compare_exchange_strong(buckets, fresh.get()) ? *fresh.release() : *buckets;
}

Statistics::Shard& Statistics::OwnShard() { return shards_[ThreadNumber() % shards_.size()]; }

void Statistics::Add(Counter counter, uint64_t amount) {
  Increase(OwnShard().counters[static_cast<size_t>(counter)], amount);
}

void Statistics::CountLookups(uint64_t hits, uint64_t misses) {
  Add(Counter::kKeyspaceHits, hits);
  Add(Counter::kKeyspaceMisses, misses);
}

void Statistics::CountCall(const CommandSpec& command, int64_t micros, const Status& status,
                           bool again) {
  Shard& shard = OwnShard();
  if (!again && keeps_histograms_.load(std::memory_order_relaxed)) {
    Increase(BucketsOf(shard, command)[LatencyHistogram::BucketOf(micros)], 1);
  }
  auto& counts = shard.commands[command.id];
  Increase(counts.calls, again ? 0 : 1);
  Increase(counts.micros, micros);
  if (status.ok()) return;
  Increase(counts.failed, 1);
  CountError(status);
}

void Statistics::CountRejection(const CommandSpec& command) {
  Increase(OwnShard().commands[command.id].rejected, 1);
}

Status Statistics::AlreadyCounted(Status error) {
  error.SetPayload(kCountedMark, {});
  return error;
}

void Statistics::CountError(const Status& error) {
  if (error.GetPayload(kCountedMark).has_value()) return;
  Add(Counter::kErrorReplies);
  std::string code = ErrorText(error);
  const size_t space = code.find(' ');
  code = space < kMaxErrorCodeBytes ? code.substr(0, space) : "ERR";
  const MutexLock lock(errors_mutex_);
  if (errors_.size() < kMaxErrorCodes || errors_.contains(code)) ++errors_[code];
}

uint64_t Statistics::Total(Counter counter) const {
  uint64_t total = 0;
  for (const Shard& shard : shards_) total += shard.counters[static_cast<size_t>(counter)];
  return total;
}

uint64_t Statistics::TotalCalls() const {
  uint64_t total = 0;
  for (const Shard& shard : shards_) {
    for (const auto& counts : shard.commands) total += counts.calls;
  }
  return total;
}

Statistics::CommandCounts<uint64_t> Statistics::Totals(const CommandSpec& command) const {
  CommandCounts<uint64_t> totals;
  for (const Shard& shard : shards_) {
    const auto& counts = shard.commands[command.id];
    totals.calls += counts.calls;
    totals.micros += counts.micros;
    totals.rejected += counts.rejected;
    totals.failed += counts.failed;
  }
  return totals;
}

LatencyHistogram Statistics::Histogram(const CommandSpec& command) const {
  LatencyHistogram histogram;
  for (const Shard& shard : shards_) {
    const Buckets* buckets = shard.histograms[command.id];
    if (buckets == nullptr) continue;
    for (size_t i = 0; i < buckets->size(); ++i) histogram.counts[i] += (*buckets)[i];
  }
  return histogram;
}

std::map<std::string, uint64_t> Statistics::Errors() const {
  const MutexLock lock(errors_mutex_);
  return errors_;
}

void Statistics::Reset() {
  for (Shard& shard : shards_) {
    for (std::atomic<uint64_t>& counter : shard.counters) counter = 0;
    for (auto& counts : shard.commands) {
      counts.calls = counts.micros = counts.rejected = counts.failed = 0;
    }
    for (Buckets* buckets : shard.histograms) {
      if (buckets != nullptr) std::ranges::fill(*buckets, 0);
    }
  }
  const MutexLock lock(errors_mutex_);
  errors_.clear();
}

}  // namespace larder
