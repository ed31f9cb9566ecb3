// Fair random choices from a hash, set or sorted set of any size, in bounded memory.

#ifndef LARDER_ENGINE_TYPES_SAMPLING_H_
#define LARDER_ENGINE_TYPES_SAMPLING_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/types/field_visitor.h"

namespace larder {

// Calls a visitor with some of a collection's elements.
using FieldSource = absl::FunctionRef<Status(FieldVisitor)>;

// Chooses `wanted` of `size` elements as they pass, every subset with the same chance.
class RandomSubset {
 public:
  RandomSubset(Transaction& txn, uint64_t size, uint64_t wanted)
      : txn_(txn), left_(size), wanted_(wanted) {}

  // Whether the next element is chosen.
  bool Takes() {
    if (wanted_ == 0 || txn_.Random(left_--) >= wanted_) return false;
    --wanted_;
    return true;
  }
  bool complete() const { return wanted_ == 0; }

 private:
  Transaction& txn_;
  uint64_t left_;
  uint64_t wanted_;
};

// How many elements Sample visits.
uint64_t SampleSize(uint64_t size, int64_t count);

// Visits `count` distinct elements of the `size` that there are, or all of them. A negative count
// asks for that many independent picks, and is an error if they would be unreasonably many or
// large. `walk` visits every element, and `pick` one at random, which costs as much as
// `steps_per_pick` steps of the walk.
Status Sample(Transaction& txn, uint64_t size, int64_t count, FieldSource walk, FieldSource pick,
              FieldVisitor visit, uint64_t steps_per_pick = 32);

// A pick for a small collection.
Status PickByWalking(Transaction& txn, uint64_t size, FieldSource walk, FieldVisitor visit);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SAMPLING_H_
