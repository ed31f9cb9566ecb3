#include "engine/types/sampling.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "encoding/hash_function.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// Distinct picks of more than this part of the elements would often repeat one.
constexpr uint64_t kMaxPickedOneIn = 4;

// Nothing else bounds a reply of repeated elements, which would fill the disk.
constexpr uint64_t kMaxRepeats = 5'000'000;
constexpr uint64_t kMaxRepeatedBytes = uint64_t{1} << 30;

// The memory that it takes to remember an element, apart from its bytes.
constexpr size_t kBytesPerElement = 64;

Status Miscounted() { return Damaged("a value has fewer elements than it counts"); }

Status SelectOnWalk(Transaction& txn, uint64_t size, uint64_t wanted, FieldSource walk,
                    FieldVisitor visit) {
  RandomSubset subset(txn, size, wanted);
  RETURN_IF_ERROR(walk([&](std::string_view field, std::string_view value) {
    return subset.Takes() ? visit(field, value) : OkStatus();
  }));
  return subset.complete() ? OkStatus() : Miscounted();
}

Status PickDistinct(Transaction& txn, uint64_t wanted, FieldSource pick, FieldVisitor visit) {
  const uint64_t seed = txn.Random(std::numeric_limits<uint64_t>::max());
  absl::flat_hash_set<uint64_t> seen;
  seen.reserve(wanted);
  for (uint64_t picks = 0; seen.size() < wanted; ++picks) {
    if (picks > 2 * wanted + 100) return Miscounted();
    RETURN_IF_ERROR(pick([&](std::string_view field, std::string_view value) {
      return seen.insert(HashBytes(field, seed)).second ? visit(field, value) : OkStatus();
    }));
  }
  return OkStatus();
}

using Elements = std::vector<std::pair<std::string, std::string>>;

// Empty if they do not fit in a command's memory.
StatusOr<Elements> Gather(Transaction& txn, FieldSource walk) {
  const size_t budget = txn.keyspace().command_budget();
  Elements elements;
  size_t bytes = 0;
  RETURN_IF_ERROR(walk([&](std::string_view field, std::string_view value) {
    bytes += field.size() + value.size() + kBytesPerElement;
    if (bytes <= budget) elements.emplace_back(field, value);
    return OkStatus();
  }));
  if (bytes > budget) elements.clear();
  return elements;
}

Status PickRepeatedly(Transaction& txn, uint64_t wanted, bool walk_is_cheaper, FieldSource walk,
                      FieldSource pick, FieldVisitor visit) {
  const auto too_much = [] {
    return Error(
        fmt::format("value is out of range, a negative count may ask for at most {} "
                    "elements and {} bytes",
                    kMaxRepeats, kMaxRepeatedBytes));
  };
  if (wanted > kMaxRepeats) return too_much();
  RETURN_IF_ERROR(txn.Charge(wanted));
  Elements elements;
  if (walk_is_cheaper) {
    ASSIGN_OR_RETURN(elements, Gather(txn, walk));
  }
  uint64_t bytes = 0;
  const auto counted = [&](std::string_view field, std::string_view value) {
    bytes += field.size() + value.size();
    if (bytes > kMaxRepeatedBytes) return too_much();
    RETURN_IF_ERROR(txn.Charge((field.size() + value.size()) / 256));
    return visit(field, value);
  };
  for (; wanted > 0; --wanted) {
    if (elements.empty()) {
      RETURN_IF_ERROR(pick(counted));
    } else {
      const auto& [field, value] = elements[txn.Random(elements.size())];
      RETURN_IF_ERROR(counted(field, value));
    }
  }
  return OkStatus();
}

}  // namespace

uint64_t SampleSize(uint64_t size, int64_t count) {
  if (size == 0) return 0;
  return count < 0 ? -static_cast<uint64_t>(count) : std::min<uint64_t>(size, count);
}

Status Sample(Transaction& txn, uint64_t size, int64_t count, FieldSource walk, FieldSource pick,
              FieldVisitor visit, uint64_t steps_per_pick) {
  const uint64_t wanted = SampleSize(size, count);
  if (wanted == 0) return OkStatus();
  if (wanted == 1) return pick(visit);
  const bool walk_is_cheaper = wanted > size / std::max(steps_per_pick, kMaxPickedOneIn);
  if (count < 0) return PickRepeatedly(txn, wanted, walk_is_cheaper, walk, pick, visit);
  if (!walk_is_cheaper && wanted <= txn.keyspace().command_budget() / kBytesPerElement) {
    return PickDistinct(txn, wanted, pick, visit);
  }
  return SelectOnWalk(txn, size, wanted, walk, visit);
}

Status PickByWalking(Transaction& txn, uint64_t size, FieldSource walk, FieldVisitor visit) {
  assert(size > 0);
  return SelectOnWalk(txn, size, 1, walk, visit);
}

}  // namespace larder
