#ifndef LARDER_ENGINE_TYPES_SORTED_SET_RANKING_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_RANKING_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/sorted_set/sorted_set.h"

namespace larder {

// The members and scores that a command works out, such as a union, to be read in order or stored.
// They are held in memory while they fit the command's budget, and after that in a new sorted set,
// which is discarded with the ranking unless it was stored.
class Ranking {
 public:
  // Gives the score of a member that is put again.
  using Merge = double (*)(double held, double added);

  // `destination` is the key for Store, and outlives the ranking.
  explicit Ranking(Database db, std::string_view destination = {});
  ~Ranking();

  uint64_t size() const;
  StatusOr<bool> Contains(std::string_view member) const;
  // Without `merge`, the later score holds.
  Status Put(ScoredMember scored, Merge merge = nullptr);

  // Visits the `count` lowest, or all, in ascending order.
  Status Visit(uint64_t count, ScoredVisitor visit) const;

  // Replaces the destination, or deletes it if there are no members. Only size() may follow.
  Status Store(std::string_view event);

 private:
  struct Memory;

  Status LeaveMemory();

  Database db_;
  // Null once the members are in `set_`.
  std::unique_ptr<Memory> memory_;
  SortedSet set_;
  bool stored_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_RANKING_H_
