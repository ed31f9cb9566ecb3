#include "engine/write_back/sorted_runs.h"

#include <algorithm>

namespace larder {
namespace {

using Item = SortedRuns::Item;
using Run = SortedRuns::Run;

// Each is about a millisecond's work.
constexpr size_t kMaxNoWaitSorted = 2048;
constexpr size_t kMaxNoWaitMerged = 8192;
// More than merging ever leaves.
constexpr size_t kTooManyRuns = 24;
// Records lie all over the memory, so a walk asks for them this far ahead.
constexpr ptrdiff_t kPrefetchDistance = 8;

std::strong_ordering Compare(const Item& a, const Item& b) {
  const auto heads = a.head <=> b.head;
  return heads != 0 ? heads : a.record.key() <=> b.record.key();
}

Run Sort(std::vector<Record> records) {
  Run run;
  run.reserve(records.size());
  for (size_t i = 0; i < records.size(); ++i) {
    if (i + kPrefetchDistance < records.size()) records[i + kPrefetchDistance].Prefetch();
    const KeyHead head = HeadOf(records[i].key());
    run.push_back({head, std::move(records[i])});
  }
  std::ranges::sort(run, [](const Item& a, const Item& b) { return Compare(a, b) < 0; });
  return run;
}

Run Merge(const Run& earlier, Run later) {
  Run run;
  run.reserve(earlier.size() + later.size());
  auto old = earlier.begin();
  for (Item& item : later) {
    for (; old != earlier.end(); ++old) {
      const auto order = Compare(*old, item);
      if (order > 0) break;
      if (order < 0) run.push_back(*old);
    }
    run.push_back(std::move(item));
  }
  run.insert(run.end(), old, earlier.end());
  return run;
}

}  // namespace

SortedRuns::Walker::Walker(const SortedRuns& runs, std::string_view from) {
  const KeyHead head = HeadOf(from);
  const auto precedes = [&](const Item& item) {
    return item.head != head ? item.head < head : item.record.key() < from;
  };
  rests_.reserve(runs.runs_.size());
  for (const std::shared_ptr<const Run>& run : runs.runs_) {
    const Item* end = run->data() + run->size();
    rests_.push_back({std::partition_point(run->data(), end, precedes), end});
  }
  FindCurrent();
}

void SortedRuns::Walker::Next() {
  for (Rest& rest : rests_) {
    if (rest.begin == rest.end) continue;
    if (rest.begin != current_ && Compare(*rest.begin, *current_) != 0) continue;
    if (rest.end - ++rest.begin > kPrefetchDistance)
      rest.begin[kPrefetchDistance].record.Prefetch();
  }
  FindCurrent();
}

void SortedRuns::Walker::FindCurrent() {
  current_ = nullptr;
  for (const Rest& rest : rests_) {
    if (rest.begin == rest.end) continue;
    if (current_ == nullptr || Compare(*rest.begin, *current_) <= 0) current_ = rest.begin;
  }
}

bool SortedRuns::IsQuickToAdd(size_t records) const {
  return records == 0 || (records <= kMaxNoWaitSorted && runs_.size() < kTooManyRuns);
}

// Merging keeps each run more than twice as long as the next.
void SortedRuns::Add(std::vector<Record> records, IoMode io_mode) {
  if (records.empty()) return;
  Run run = Sort(std::move(records));
  while (!runs_.empty()) {
    const Run& earlier = *runs_.back();
    const bool is_quick = earlier.size() + run.size() <= kMaxNoWaitMerged;
    const bool has_too_many = runs_.size() >= kTooManyRuns / 2 && io_mode == IoMode::kMayWait;
    if (earlier.size() > 2 * run.size() && !has_too_many) break;
    if (io_mode == IoMode::kNoWait && !is_quick) break;
    run = Merge(earlier, std::move(run));
    runs_.pop_back();
  }
  runs_.push_back(std::make_shared<const Run>(std::move(run)));
}

void SortedRuns::Stack(const SortedRuns& later) {
  runs_.insert(runs_.end(), later.runs_.begin(), later.runs_.end());
}

}  // namespace larder
