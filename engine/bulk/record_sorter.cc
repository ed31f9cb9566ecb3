#include "engine/bulk/record_sorter.h"

#include <algorithm>
#include <array>

#include "encoding/bytes.h"

namespace larder {
namespace {

constexpr size_t kBlockBytes = 128 << 10;
// Two lengths, and a slot.
constexpr size_t kRecordOverhead = 48;
constexpr size_t kPrefetchDistance = 8;

}  // namespace

class RecordSorter::RunReader {
 public:
  explicit RunReader(const Run& run) : run_(run) {}

  // False at the end.
  StatusOr<bool> Next() {
    if (rest_.empty()) {
      if (next_block_ == run_.blocks.size()) return false;
      const Run::Block& block = run_.blocks[next_block_++];
      RETURN_IF_ERROR(run_.space->Read(block.offset, block.size, block_));
      rest_ = ByteReader(block_);
    }
    key_ = rest_.Sized();
    value_ = rest_.Sized();
    if (!rest_.ok()) return Damaged("a scratch file is damaged");
    return true;
  }

  std::string_view key() const { return key_; }
  std::string_view value() const { return value_; }

 private:
  const Run& run_;
  size_t next_block_ = 0;
  std::string block_;
  ByteReader rest_{{}};
  std::string_view key_;
  std::string_view value_;
};

Status RecordSorter::Buffer::Drain(Visitor visit) {
  const auto reader = [this](const Slot& slot) {
    return ByteReader(std::string_view(records).substr(slot.offset));
  };
  std::sort(slots.begin(), slots.end(), [&](const Slot& a, const Slot& b) {
    if (a.high != b.high) return a.high < b.high;
    return a.low != b.low ? a.low < b.low : reader(a).Sized() < reader(b).Sized();
  });
  for (size_t i = 0; i < slots.size(); ++i) {
    __builtin_prefetch(&records[slots[std::min(i + kPrefetchDistance, slots.size() - 1)].offset]);
    ByteReader record = reader(slots[i]);
    const std::string_view key = record.Sized();
    RETURN_IF_ERROR(visit(key, record.Sized()));
  }
  records.clear();
  slots.clear();
  return OkStatus();
}

Status RecordSorter::Add(std::string_view key, std::string_view value) {
  const size_t held = filling_.records.size() + filling_.slots.size() * sizeof(Buffer::Slot);
  if (held + key.size() + value.size() + kRecordOverhead > limits_.buffer_bytes) {
    RETURN_IF_ERROR(StartSpill());
  }
  if (filling_.slots.empty()) filling_.records.reserve(limits_.buffer_bytes);
  std::array<char, 16> start = {};
  key.copy(start.data(), start.size());
  ByteReader words({start.data(), start.size()});
  filling_.slots.push_back({words.Fixed64(), words.Fixed64(), filling_.records.size()});
  AppendSized(filling_.records, key);
  AppendSized(filling_.records, value);
  return OkStatus();
}

Status RecordSorter::StartSpill() {
  RETURN_IF_ERROR(AwaitSpill());
  std::swap(filling_, spilling_);
  spill_ = std::async(std::launch::async, [this] {
    return AddRun(0, [this](Visitor visit) { return spilling_.Drain(visit); });
  });
  return OkStatus();
}

Status RecordSorter::AwaitSpill() { return spill_.valid() ? spill_.get() : OkStatus(); }

Status RecordSorter::AddRun(size_t generation, absl::FunctionRef<Status(Visitor)> send) {
  if (generation == generations_.size()) generations_.emplace_back(folder_);
  Generation& own = generations_[generation];
  Run& run = own.runs.emplace_back(Run{&own.space});
  std::string block;
  const auto end_block = [&]() -> Status {
    ASSIGN_OR_RETURN(const uint64_t offset, own.space.Append(block));
    run.blocks.push_back({offset, block.size()});
    block.clear();
    return OkStatus();
  };
  RETURN_IF_ERROR(send([&](std::string_view key, std::string_view value) {
    AppendSized(block, key);
    AppendSized(block, value);
    return block.size() < kBlockBytes ? OkStatus() : end_block();
  }));
  if (!block.empty()) RETURN_IF_ERROR(end_block());
  if (own.runs.size() < limits_.fan_in) return OkStatus();

  RETURN_IF_ERROR(AddRun(generation + 1, [&](Visitor visit) { return Merge(own.runs, visit); }));
  own.runs.clear();
  own.space.Clear();
  return OkStatus();
}

Status RecordSorter::Merge(std::span<const Run> runs, Visitor visit) {
  std::deque<RunReader> readers;
  std::vector<RunReader*> heap;
  for (const Run& run : runs) {
    ASSIGN_OR_RETURN(const bool found, readers.emplace_back(run).Next());
    if (found) heap.push_back(&readers.back());
  }
  const auto later = [](const RunReader* a, const RunReader* b) { return a->key() > b->key(); };
  std::ranges::make_heap(heap, later);
  while (!heap.empty()) {
    std::ranges::pop_heap(heap, later);
    RunReader& first = *heap.back();
    RETURN_IF_ERROR(visit(first.key(), first.value()));
    ASSIGN_OR_RETURN(const bool found, first.Next());
    if (found) {
      std::ranges::push_heap(heap, later);
    } else {
      heap.pop_back();
    }
  }
  return OkStatus();
}

Status RecordSorter::Finish(Visitor visit) {
  RETURN_IF_ERROR(AwaitSpill());
  if (generations_.empty()) return filling_.Drain(visit);
  RETURN_IF_ERROR(AddRun(0, [this](Visitor each) { return filling_.Drain(each); }));
  // Assignment alone would keep a string's memory.
  for (Buffer* buffer : {&filling_, &spilling_}) const Buffer freed = std::move(*buffer);
  std::vector<Run> runs;
  for (Generation& generation : generations_) {
    std::ranges::move(generation.runs, std::back_inserter(runs));
  }
  return Merge(runs, visit);
}

}  // namespace larder
