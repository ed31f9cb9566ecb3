#include "engine/types/string/hyperloglog.h"

#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// PFADD key [element ...]
Status PfAdd(Call& call) {
  ASSIGN_OR_RETURN(HyperLogLog value, HyperLogLog::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const bool changed, value.Add(call.args.subspan(2)));
  return call.reply.Integer(changed ? 1 : 0);
}

// PFCOUNT key [key ...]
Status PfCount(Call& call) {
  if (call.args.size() > 2) {
    ASSIGN_OR_RETURN(const auto all, HyperLogLog::Unite(call.db, call.args.subspan(1)));
    return call.reply.Integer(hll::Estimate(all.registers));
  }
  ASSIGN_OR_RETURN(HyperLogLog value, HyperLogLog::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const int64_t count, value.Count());
  return call.reply.Integer(count);
}

// PFMERGE destination [source ...]
Status PfMerge(Call& call) {
  call.txn.lookups.counted = true;
  ASSIGN_OR_RETURN(const auto all, HyperLogLog::Unite(call.db, call.args.subspan(1)));
  call.txn.lookups.counted = false;
  ASSIGN_OR_RETURN(HyperLogLog destination, HyperLogLog::Open(call.db, call.args[1]));
  RETURN_IF_ERROR(destination.Merge(all));
  return call.reply.Ok();
}

constexpr auto kRecounts = static_cast<KeyUse>(kKeyRW | kKeyAccess);
constexpr auto kMergesInto = static_cast<KeyUse>(kInserts | kKeyAccess);

// clang-format off
constexpr CommandRow kRows[] = {
    {"pfadd", -2, kWrite | kDenyOom | kFast, {Key(1, kInserts)}, PfAdd,
     "key [element ...]", "Adds elements to a HyperLogLog."},
    {"pfcount", -2, kReadOnly | kMayReplicate, {KeyRange(1, -1, kRecounts)}, PfCount,
     "key [key ...]", "Estimates the number of distinct elements in some HyperLogLogs together."},
    {"pfmerge", -2, kWrite | kDenyOom, {Key(1, kMergesInto), KeyRange(2, -1, kReads)}, PfMerge,
     "destination [source ...]", "Adds the elements of other HyperLogLogs to one."},
};
// clang-format on

}  // namespace

CommandFamily HyperLogLogCommands() { return {"hyperloglog", kRows}; }

}  // namespace larder
