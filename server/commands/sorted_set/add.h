// What ZADD, ZINCRBY and GEOADD share.

#ifndef LARDER_SERVER_COMMANDS_SORTED_SET_ADD_H_
#define LARDER_SERVER_COMMANDS_SORTED_SET_ADD_H_

#include <span>

#include "engine/types/sorted_set/sorted_set.h"
#include "server/dispatch/call.h"

namespace larder {

struct AddOptions {
  SortedSet::AddRules rules;
  bool counts_changed = false;
};

// Reads NX, XX and CH, and if `by_score` GT, LT and INCR, up to the first other word.
AddOptions TakeAddOptions(ArgReader& reader, bool by_score);

// Adds to the key that is argument 1, and replies with the count, or with the score of an
// increment.
Status AddMembers(Call& call, std::span<const ScoredMember> members, AddOptions options);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_SORTED_SET_ADD_H_
