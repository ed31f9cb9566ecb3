// Unions, intersections and differences of sorted sets and sets, in bounded memory.

#ifndef LARDER_ENGINE_TYPES_SORTED_SET_COMBINATION_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_COMBINATION_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/sorted_set/ranking.h"

namespace larder {

// How the weighted scores of one member become one.
enum class Aggregate : uint8_t { kSum, kMin, kMax };

// The inputs of one command. A set's members have the score 1, and a missing key is empty.
class Combination {
 public:
  // A key that is neither a sorted set nor a set is an error.
  static StatusOr<Combination> Open(Database db, std::span<const std::string_view> keys);

  Combination(Combination&&) noexcept;
  ~Combination();

  // Multiplies the scores of the key at this index.
  void Weigh(size_t index, double weight);

  // Each fills an empty `result`.
  Status Union(Aggregate aggregate, Ranking& result) const;
  Status Intersection(Aggregate aggregate, Ranking& result) const;
  // The members of the first key that no other has.
  Status Difference(Ranking& result) const;

  // Stops at `limit`, unless that is zero.
  StatusOr<uint64_t> CountIntersection(uint64_t limit) const;

 private:
  class Input;

  explicit Combination(Database db);

  std::vector<const Input*> SmallestFirst() const;
  Status Intersect(Aggregate aggregate, ScoredVisitor visit) const;
  bool IsCheaperToGatherOthers() const;
  StatusOr<bool> AnyOtherHas(std::string_view member) const;

  Database db_;
  std::vector<Input> inputs_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_COMBINATION_H_
