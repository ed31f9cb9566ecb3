// Intersections, unions and differences of sets of any size. Each visits every member of its result
// once, in memory that depends on the number of sets but not on their sizes.

#ifndef LARDER_ENGINE_TYPES_SET_SET_ALGEBRA_H_
#define LARDER_ENGINE_TYPES_SET_SET_ALGEBRA_H_

#include <cstdint>
#include <span>

#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/types/set/set.h"

namespace larder {

// All REQUIRE: at least one set.
using SetOperation = Status (*)(Transaction& txn, std::span<const Set> sets, MemberVisitor visit);

// Walks the smallest set.
Status Intersect(Transaction& txn, std::span<const Set> sets, MemberVisitor visit);
// The size of the intersection, or `limit` if that is less. It walks no further than it must.
StatusOr<uint64_t> CountIntersection(Transaction& txn, std::span<const Set> sets, uint64_t limit);
Status Unite(Transaction& txn, std::span<const Set> sets, MemberVisitor visit);
// The members of the first set that no other has.
Status Subtract(Transaction& txn, std::span<const Set> sets, MemberVisitor visit);

// Reserves memory for more of the keys that one command has open at once. An error if they would
// take more than a transaction may.
Status AdmitOperands(Transaction& txn, uint64_t memory);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SET_SET_ALGEBRA_H_
