#include "server/commands/sorted_set/add.h"

namespace larder {

AddOptions TakeAddOptions(ArgReader& reader, bool by_score) {
  AddOptions options;
  while (true) {
    if (reader.Take("NX")) {
      options.rules.only_new = true;
    } else if (reader.Take("XX")) {
      options.rules.only_existing = true;
    } else if (reader.Take("CH")) {
      options.counts_changed = true;
    } else if (by_score && reader.Take("GT")) {
      options.rules.only_greater = true;
    } else if (by_score && reader.Take("LT")) {
      options.rules.only_less = true;
    } else if (by_score && reader.Take("INCR")) {
      options.rules.increments = true;
    } else {
      return options;
    }
  }
}

Status AddMembers(Call& call, std::span<const ScoredMember> members, AddOptions options) {
  using Effect = SortedSet::AddResult::Effect;
  ASSIGN_OR_RETURN(SortedSet set, SortedSet::Open(call.db, call.args[1]));
  set.Expect(members.size());
  int64_t added = 0;
  int64_t changed = 0;
  SortedSet::AddResult last{Effect::kRefused};
  for (const ScoredMember scored : members) {
    ASSIGN_OR_RETURN(last, set.Add(scored, options.rules));
    if (last.effect == Effect::kAdded) ++added;
    if (last.effect == Effect::kChanged) ++changed;
  }
  const bool increments = options.rules.increments;
  if (added + changed > 0) RETURN_IF_ERROR(set.Save(increments ? "zincr" : "zadd"));
  if (!increments) return call.reply.Integer(options.counts_changed ? added + changed : added);
  return last.effect == Effect::kRefused ? call.reply.Null() : call.reply.Double(last.score);
}

}  // namespace larder
