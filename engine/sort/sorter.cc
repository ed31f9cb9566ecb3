#include "engine/sort/sorter.h"

#include <algorithm>
#include <utility>

#include "encoding/bytes.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// This many runs of one generation are merged into one, which bounds the pages held by a merge.
constexpr size_t kRunsPerMerge = 64;

}  // namespace

Sorter::~Sorter() {
  if (scratch_ != kNoObject) txn_.Discard(scratch_);
}

Status Sorter::Add(std::string_view weight, std::string_view element) {
  std::string header;
  AppendVarint(header, weight.size());
  starts_.push_back(buffer_.size());
  AppendVarint(buffer_, header.size() + weight.size() + element.size());
  buffer_.append(header).append(weight).append(element);
  RETURN_IF_ERROR(txn_.Charge(2));
  const size_t held = buffer_.size() + starts_.size() * sizeof(size_t);
  return held > txn_.keyspace().command_budget() ? SpillBuffer() : OkStatus();
}

Status Sorter::Finish(absl::FunctionRef<Status(std::string_view)> visit) {
  const auto visit_element = [&](std::string_view item) {
    ByteReader reader(item);
    reader.Sized();
    return visit(reader.rest());
  };
  if (runs_.empty()) return DrainBuffer(visit_element);
  RETURN_IF_ERROR(SpillBuffer());
  return MergeFrom(0, visit_element);
}

int Sorter::Compare(std::string_view a, std::string_view b) const {
  ByteReader first(options_.descending ? b : a);
  ByteReader second(options_.descending ? a : b);
  const int order = first.Sized().compare(second.Sized());
  return order == 0 && options_.breaks_ties ? first.rest().compare(second.rest()) : order;
}

Status Sorter::DrainBuffer(ItemVisitor visit) {
  const auto item_at = [&](size_t start) {
    return ByteReader(std::string_view(buffer_).substr(start)).Sized();
  };
  const auto precedes = [&](size_t a, size_t b) {
    const int order = Compare(item_at(a), item_at(b));
    return order != 0 ? order < 0 : a < b;
  };
  if (options_.wanted < starts_.size()) {
    std::nth_element(starts_.begin(), starts_.begin() + options_.wanted, starts_.end(), precedes);
    starts_.resize(options_.wanted);
  }
  std::sort(starts_.begin(), starts_.end(), precedes);
  for (const size_t start : starts_) RETURN_IF_ERROR(visit(item_at(start)));
  buffer_.clear();
  starts_.clear();
  return OkStatus();
}

Status Sorter::SpillBuffer() {
  Run run{NewTree(), 0};
  const auto append = [&](std::string_view item) { return run.items.Append(item); };
  RETURN_IF_ERROR(DrainBuffer(append));
  while (true) {
    run.items.Save();
    runs_.push_back(std::move(run));
    if (runs_.size() < kRunsPerMerge) return OkStatus();
    const size_t first = runs_.size() - kRunsPerMerge;
    if (runs_[first].generation != runs_.back().generation) return OkStatus();
    run = {NewTree(), runs_.back().generation + 1};
    RETURN_IF_ERROR(MergeFrom(first, append));
    runs_.erase(runs_.begin() + first, runs_.end());
  }
}

Status Sorter::MergeFrom(size_t first_run, ItemVisitor visit) const {
  struct Head {
    std::string_view item;
    size_t source;
  };
  const auto follows = [&](const Head& a, const Head& b) {
    const int order = Compare(a.item, b.item);
    return order != 0 ? order > 0 : a.source > b.source;
  };
  std::vector<TreeIterator> sources;
  std::vector<Head> heap;
  const auto refill = [&](size_t source) {
    return sources[source].Take(1, [&](std::string_view item) {
      heap.push_back({item, source});
      std::push_heap(heap.begin(), heap.end(), follows);
      return OkStatus();
    });
  };

  for (size_t i = first_run; i < runs_.size(); ++i) sources.push_back(runs_[i].items.Forward());
  for (size_t i = 0; i < sources.size(); ++i) RETURN_IF_ERROR(refill(i));
  for (uint64_t left = options_.wanted; left > 0 && !heap.empty(); --left) {
    std::pop_heap(heap.begin(), heap.end(), follows);
    const Head head = heap.back();
    heap.pop_back();
    RETURN_IF_ERROR(visit(head.item));
    RETURN_IF_ERROR(refill(head.source));
  }
  return OkStatus();
}

CountedTree Sorter::NewTree() {
  if (scratch_ == kNoObject) scratch_ = txn_.NewObject();
  return {txn_, {TreeKind::kPositional}, {.object = scratch_, .number = trees_made_++}};
}

}  // namespace larder
