#include <algorithm>
#include <limits>
#include <string>
#include <vector>

#include "encoding/subsequence.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/string/string.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// LCS cannot move its table to the disk, so it may take several times a command's budget.
constexpr uint64_t kCommandBudgets = 8;

struct LcsOptions {
  bool len = false;
  bool idx = false;
  bool with_match_len = false;
  int64_t min_match_len = 0;
};

StatusOr<LcsOptions> ParseLcsOptions(Args args) {
  LcsOptions lcs;
  for (ArgReader options(args, 3); !options.done();) {
    if (options.Take("LEN")) {
      lcs.len = true;
    } else if (options.Take("IDX")) {
      lcs.idx = true;
    } else if (options.Take("WITHMATCHLEN")) {
      lcs.with_match_len = true;
    } else if (options.Take("MINMATCHLEN")) {
      ASSIGN_OR_RETURN(lcs.min_match_len, options.Int());
    } else {
      return SyntaxError();
    }
  }
  if (lcs.len && lcs.idx) {
    return Error("If you want both the length and indexes, please just use IDX.");
  }
  return lcs;
}

StatusOr<String> OpenOperand(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key));
  if (entry && entry->metadata.type != ValueType::kString) {
    return Error("The specified keys must contain string values");
  }
  return String(db, key, std::move(entry));
}

// Decides from the lengths alone, before either string is read.
Status CheckAffordable(Call& call, uint64_t a_size, uint64_t b_size) {
  if (std::max(a_size, b_size) >= std::numeric_limits<uint32_t>::max() - 1) {
    return Error("String too long for LCS");
  }
  if ((a_size + 1) * (b_size + 1) > call.MaxStringLength() / sizeof(uint32_t)) {
    return Error("Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
  }
  const uint64_t memory = a_size + b_size + SubsequenceMemory(a_size, b_size);
  if (memory > kCommandBudgets * call.txn.keyspace().command_budget()) {
    return Error("Insufficient memory, transient memory for LCS exceeds its share of maxmemory");
  }
  RETURN_IF_ERROR(call.txn.ReserveForCommand(memory));
  return call.txn.Charge(memory / 256);
}

void ReplyMatches(Reply& reply, std::vector<CommonRun> runs, const LcsOptions& lcs) {
  std::erase_if(runs,
                [&](const CommonRun& run) { return std::cmp_less(run.length, lcs.min_match_len); });
  reply.Array(runs.size());
  for (const CommonRun& run : runs) {
    reply.Array(lcs.with_match_len ? 3 : 2);
    for (const size_t start : {run.in_a, run.in_b}) {
      reply.Array(2);
      reply.Integer(start);
      reply.Integer(start + run.length - 1);
    }
    if (lcs.with_match_len) reply.Integer(run.length);
  }
}

// LCS key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]
Status Lcs(Call& call) {
  ASSIGN_OR_RETURN(const String first, OpenOperand(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const String second, OpenOperand(call.db, call.args[2]));
  ASSIGN_OR_RETURN(const LcsOptions lcs, ParseLcsOptions(call.args));
  RETURN_IF_ERROR(CheckAffordable(call, first.size(), second.size()));
  ASSIGN_OR_RETURN(const std::string a, first.Read(0, first.size()));
  ASSIGN_OR_RETURN(const std::string b, second.Read(0, second.size()));

  std::vector<CommonRun> runs = LongestCommonSubsequence(a, b);
  std::string common;
  for (auto run = runs.rbegin(); run != runs.rend(); ++run) {
    common.append(a, run->in_a, run->length);
  }
  if (lcs.len) return call.reply.Integer(common.size());
  if (!lcs.idx) return call.reply.Bulk(common);
  call.reply.Map(2);
  call.reply.Bulk("matches");
  ReplyMatches(call.reply, std::move(runs), lcs);
  call.reply.Bulk("len");
  return call.reply.Integer(common.size());
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"lcs", -3, kReadOnly, {KeyRange(1, 2, kReads)}, Lcs,
     "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
     "Gives the longest subsequence that two strings have in common."},
};
// clang-format on

}  // namespace

CommandFamily LcsCommands() { return {"string", kRows}; }

}  // namespace larder
