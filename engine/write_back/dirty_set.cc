#include "engine/write_back/dirty_set.h"

#include <array>
#include <random>

#include "encoding/hash_function.h"

namespace larder {
namespace {

// So many look-ups miss the processor's cache together.
constexpr size_t kOverlapped = 16;

}  // namespace

DirtySet::DirtySet(size_t expected_records) : seed_(std::random_device()()) {
  table_.Reserve(expected_records);
}

uint32_t DirtySet::HashOf(std::string_view key) const {
  return static_cast<uint32_t>(HashBytes(key, seed_));
}

Record DirtySet::Find(std::string_view key) const {
  const MutexLock lock(mutex_);
  const Slot* slot = table_.size() == 0 ? nullptr : table_.FindKey(HashOf(key), key);
  return slot == nullptr ? Record() : slot->record;
}

void DirtySet::Put(std::span<Record> records) {
  std::array<uint32_t, kOverlapped> hashes{};
  while (!records.empty()) {
    const size_t count = std::min(records.size(), kOverlapped);
    const MutexLock lock(mutex_);
    for (size_t i = 0; i < count; ++i) table_.PrefetchSlot(hashes[i] = HashOf(records[i].key()));
    for (size_t i = 0; i < count; ++i) Put(hashes[i], std::move(records[i]));
    records = records.subspan(count);
  }
}

void DirtySet::Put(uint32_t hash, Record record) {
  record_bytes_ += record.footprint();
  Slot* slot = table_.FindKey(hash, record.key());
  if (slot == nullptr) {
    unsorted_.push_back(hash);
    return table_.Insert({std::move(record), hash});
  }
  record_bytes_ -= slot->record.footprint();
  if (std::exchange(slot->is_sorted, false)) {
    unsorted_.push_back(hash);
    hidden_bytes_ += slot->record.footprint() + sizeof(SortedRuns::Item);
  }
  slot->record = std::move(record);
}

DirtySet::Size DirtySet::size() const {
  // A place in the table, which is on average half full, in the list and in a run.
  constexpr size_t kBytesPerRecord = 2 * sizeof(Slot) + sizeof(uint32_t) + sizeof(SortedRuns::Item);
  const MutexLock lock(mutex_);
  return {table_.size(), record_bytes_, table_.size() * kBytesPerRecord + hidden_bytes_};
}

bool DirtySet::IsQuickToSort() const {
  const MutexLock lock(mutex_);
  return runs_.IsQuickToAdd(unsorted_.size());
}

std::vector<Record> DirtySet::TakeUnsorted() {
  std::vector<Record> records;
  MutexLock lock(mutex_);
  const std::vector<uint32_t> hashes = std::exchange(unsorted_, {});
  records.reserve(hashes.size());
  for (size_t i = 0; i < hashes.size(); ++i) {
    if (i + kOverlapped < hashes.size()) table_.PrefetchSlot(hashes[i + kOverlapped]);
    Slot* slot = table_.Find(hashes[i], [](const Slot& each) { return !each.is_sorted; });
    slot->is_sorted = true;
    records.push_back(slot->record);
  }
  return records;
}

const SortedRuns& DirtySet::Sort(std::vector<Record> unsorted, IoMode io_mode) {
  runs_.Add(std::move(unsorted), io_mode);
  return runs_;
}

}  // namespace larder
