#include "engine/types/set/set.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "engine/types/sampling.h"
#include "engine/types/set/set_algebra.h"
#include "server/commands/arguments/random_count.h"
#include "server/commands/arguments/scan_options.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

auto AsBulks(Reply& reply) {
  return [&reply](std::string_view member) -> Status { return reply.Bulk(member); };
}

// SADD key member [member ...]
Status SAdd(Call& call) {
  ASSIGN_OR_RETURN(Set set, Set::Open(call.db, call.args[1]));
  set.Expect(call.args.size() - 2);
  int64_t added = 0;
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const bool is_new, set.Add(member));
    if (is_new) ++added;
  }
  if (added > 0) RETURN_IF_ERROR(set.Save("sadd"));
  return call.reply.Integer(added);
}

// SREM key member [member ...]
Status SRem(Call& call) {
  ASSIGN_OR_RETURN(Set set, Set::Open(call.db, call.args[1]));
  int64_t removed = 0;
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const bool was_member, set.Remove(member));
    if (was_member) ++removed;
  }
  if (removed > 0) RETURN_IF_ERROR(set.Save("srem"));
  return call.reply.Integer(removed);
}

// SCARD key
Status SCard(Call& call) {
  ASSIGN_OR_RETURN(const Set set, Set::Open(call.db, call.args[1]));
  return call.reply.Integer(static_cast<int64_t>(set.size()));
}

// SISMEMBER key member
Status SIsMember(Call& call) {
  ASSIGN_OR_RETURN(const Set set, Set::Open(call.db, call.args[1]));
  for (const std::string_view member : call.args.subspan(2)) {
    ASSIGN_OR_RETURN(const bool contained, set.Contains(member));
    call.reply.Integer(contained ? 1 : 0);
  }
  return OkStatus();
}

// SMISMEMBER key member [member ...]
Status SMIsMember(Call& call) {
  call.reply.Array(call.args.size() - 2);
  return SIsMember(call);
}

// SMEMBERS key
Status SMembers(Call& call) {
  ASSIGN_OR_RETURN(const Set set, Set::Open(call.db, call.args[1]));
  call.reply.Set(set.size());
  return set.Walk(AsBulks(call.reply));
}

// SSCAN key cursor [MATCH pattern] [COUNT count]
Status SScan(Call& call) {
  ASSIGN_OR_RETURN(const uint64_t cursor, ParseScanCursor(call.args[2]));
  ASSIGN_OR_RETURN(const Set set, Set::Open(call.db, call.args[1]));
  if (!set.exists()) return EmptyScan(call.reply);
  ASSIGN_OR_RETURN(const ScanOptions options, ParseScanOptions(call.args, ScanOf::kMembers));
  ScanReply page(call.reply);
  const auto add = [&](std::string_view member) -> Status {
    ASSIGN_OR_RETURN(const bool matches, options.Matches(call.txn, member));
    return matches ? page.Add(member) : Replied();
  };
  ASSIGN_OR_RETURN(const uint64_t next, set.Scan(cursor, options.count, add));
  return page.Finish(next);
}

// SPOP key [count]
Status SPop(Call& call) {
  if (call.args.size() > 3) return SyntaxError();
  const bool counted = call.args.size() == 3;
  ASSIGN_OR_RETURN(const uint64_t count, counted ? call.args.NonNegative(2) : 1);
  ASSIGN_OR_RETURN(Set set, Set::Open(call.db, call.args[1]));
  const uint64_t popped = std::min(count, set.size());
  if (counted) call.reply.Set(popped);
  if (popped == 0) return counted ? Replied() : call.reply.Null();
  RETURN_IF_ERROR(set.Pop(popped, AsBulks(call.reply)));
  return set.Save("spop");
}

// SRANDMEMBER key [count]
Status SRandMember(Call& call) {
  const bool counted = call.args.size() > 2;
  ASSIGN_OR_RETURN(const RandomCount wanted,
                   counted ? ParseRandomCount(call.args) : RandomCount{.count = 1});
  ASSIGN_OR_RETURN(const Set set, Set::Open(call.db, call.args[1]));
  if (!counted && !set.exists()) return call.reply.Null();
  if (counted) call.reply.Array(SampleSize(set.size(), wanted.count));
  return set.Sample(wanted.count, AsBulks(call.reply));
}

// SMOVE source destination member
Status SMove(Call& call) {
  const std::string_view member = call.args[3];
  ASSIGN_OR_RETURN(Set source, Set::Open(call.db, call.args[1]));
  if (!source.exists()) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(Set destination, Set::Open(call.db, call.args[2]));
  const bool same = source.key() == destination.key();
  ASSIGN_OR_RETURN(const bool found, same ? source.Contains(member) : source.Remove(member));
  if (found && !same) {
    RETURN_IF_ERROR(source.Save("srem"));
    ASSIGN_OR_RETURN(const bool added, destination.Add(member));
    if (added) RETURN_IF_ERROR(destination.Save("sadd"));
  }
  return call.reply.Integer(found ? 1 : 0);
}

StatusOr<std::vector<Set>> OpenAll(Call& call, Words keys) {
  std::vector<Set> sets;
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(Set set, Set::Open(call.db, key));
    RETURN_IF_ERROR(AdmitOperands(call.txn, sizeof set + set.metadata().body.size()));
    sets.push_back(std::move(set));
  }
  return sets;
}

Status Combine(Call& call, SetOperation operation, Words keys, MemberVisitor visit) {
  ASSIGN_OR_RETURN(const std::vector<Set> sets, OpenAll(call, keys));
  return operation(call.txn, sets, visit);
}

// SINTER key [key ...], SUNION and SDIFF
template <SetOperation kOperation>
Status SCombine(Call& call) {
  const Reply::Gap gap = call.reply.LeaveGap();
  uint64_t count = 0;
  RETURN_IF_ERROR(Combine(call, kOperation, call.args.subspan(1), [&](std::string_view member) {
    ++count;
    return Status(call.reply.Bulk(member));
  }));
  return call.reply.Fill(gap, &Reply::Set, count);
}

// SINTERSTORE destination key [key ...], SUNIONSTORE and SDIFFSTORE
template <SetOperation kOperation>
Status SCombineStore(Call& call) {
  Set result = Set::New(call.db, call.args[1]);
  RETURN_IF_ERROR(Combine(call, kOperation, call.args.subspan(2),
                          [&](std::string_view member) { return result.AddNew(member); }));
  RETURN_IF_ERROR(result.Save(call.command.name));
  return call.reply.Integer(static_cast<int64_t>(result.size()));
}

// SINTERCARD numkeys key [key ...] [LIMIT limit]
Status SInterCard(Call& call) {
  constexpr int64_t kMax = std::numeric_limits<int64_t>::max();
  ArgReader reader(call.args, 1);
  ASSIGN_OR_RETURN(const size_t key_count,
                   reader.IntBetween(1, kMax, "numkeys should be greater than 0"));
  if (key_count > reader.left()) {
    return Error("Number of keys can't be greater than number of args");
  }
  const Words keys = reader.TakeWords(key_count);
  int64_t limit = 0;
  while (!reader.done()) {
    if (!reader.Take("LIMIT")) return SyntaxError();
    ASSIGN_OR_RETURN(limit, reader.IntBetween(0, kMax, "LIMIT can't be negative"));
  }
  ASSIGN_OR_RETURN(const std::vector<Set> sets, OpenAll(call, keys));
  ASSIGN_OR_RETURN(const uint64_t count,
                   CountIntersection(call.txn, sets, limit == 0 ? kMax : limit));
  return call.reply.Integer(static_cast<int64_t>(count));
}

constexpr std::array<KeySpec, 2> kSources = {KeyRange(1, -1, kReads)};
constexpr std::array<KeySpec, 2> kDestinationAndSources = {Key(1, kOverwrites),
                                                           KeyRange(2, -1, kReads)};

// clang-format off
constexpr CommandRow kRows[] = {
    {"sadd", -3, kWrite | kDenyOom | kFast, {KeyWithElement(1, 2, kInserts)}, SAdd,
     "key member [member ...]", "Adds members, and counts those that are new."},
    {"scard", 2, kReadOnly | kFast, {Key(1, kInspects)}, SCard,
     "key", "Counts the members."},
    {"sdiff", -2, kReadOnly, kSources, SCombine<Subtract>,
     "key [key ...]", "Lists the members of the first set that no other has."},
    {"sdiffstore", -3, kWrite | kDenyOom, kDestinationAndSources, SCombineStore<Subtract>,
     "destination key [key ...]", "Stores what SDIFF would list."},
    {"sinter", -2, kReadOnly, kSources, SCombine<Intersect>,
     "key [key ...]", "Lists the members that all the sets have."},
    {"sintercard", -3, kReadOnly, {CountedKeys(1, kReads)}, SInterCard,
     "numkeys key [key ...] [LIMIT limit]", "Counts the members that all the sets have."},
    {"sinterstore", -3, kWrite | kDenyOom, kDestinationAndSources, SCombineStore<Intersect>,
     "destination key [key ...]", "Stores what SINTER would list."},
    {"sismember", 3, kReadOnly | kFast, {KeyWithElement(1, 2, kInspects)}, SIsMember,
     "key member", "Tells whether a set has a member."},
    {"smembers", 2, kReadOnly, {Key(1, kReads)}, SMembers,
     "key", "Lists every member."},
    {"smismember", -3, kReadOnly | kFast, {Key(1, kReads)}, SMIsMember,
     "key member [member ...]", "Tells for each member whether a set has it."},
    {"smove", 4, kWrite | kFast, {Key(1, kPopsFrom), Key(2, kInserts)}, SMove,
     "source destination member", "Takes a member out of one set and adds it to another."},
    {"spop", -2, kWrite | kFast, {Key(1, kPopsFrom)}, SPop,
     "key [count]", "Removes members at random and gives them."},
    {"srandmember", -2, kReadOnly, {Key(1, kReads)}, SRandMember,
     "key [count]", "Picks members at random; a negative count allows repeats."},
    {"srem", -3, kWrite | kFast, {KeyWithElement(1, 2, kRemovesFrom)}, SRem,
     "key member [member ...]", "Removes members, and the key with the last of them."},
    {"sscan", -3, kReadOnly, {Key(1, kReads)}, SScan,
     "key cursor [MATCH pattern] [COUNT count]", "Lists the members a page at a time."},
    {"sunion", -2, kReadOnly, kSources, SCombine<Unite>,
     "key [key ...]", "Lists the members that any of the sets has."},
    {"sunionstore", -3, kWrite | kDenyOom, kDestinationAndSources, SCombineStore<Unite>,
     "destination key [key ...]", "Stores what SUNION would list."},
};
// clang-format on

}  // namespace

CommandFamily SetCommands() { return {"set", kRows}; }

}  // namespace larder
