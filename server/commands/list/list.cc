// The list commands that work on one key. pop.cc has those that take elements from an end.

#include "engine/types/list/list.h"

#include <algorithm>
#include <limits>
#include <optional>

#include "encoding/index_range.h"
#include "server/commands/families.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

using End = List::End;

constexpr int64_t kMaxInt = std::numeric_limits<int64_t>::max();

// The position that an index names. A negative index counts from the tail.
std::optional<uint64_t> PositionOf(int64_t index, const List& list) {
  const uint64_t position = static_cast<uint64_t>(index) + (index < 0 ? list.size() : 0);
  return position < list.size() ? std::optional(position) : std::nullopt;
}

// LPUSH, RPUSH, LPUSHX, RPUSHX key element [element ...]
template <End kEnd, bool kCreatesKey>
Status Push(Call& call) {
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  if (!kCreatesKey && !list.exists()) return call.reply.Integer(0);
  RETURN_IF_ERROR(list.Push(kEnd, call.args.subspan(2)));
  RETURN_IF_ERROR(list.Save(kEnd == End::kHead ? "lpush" : "rpush"));
  return call.reply.Integer(list.size());
}

// LLEN key
Status LLen(Call& call) {
  ASSIGN_OR_RETURN(const List list, List::Open(call.db, call.args[1]));
  return call.reply.Integer(list.size());
}

// LINDEX key index
Status LIndex(Call& call) {
  ASSIGN_OR_RETURN(const List list, List::Open(call.db, call.args[1]));
  if (!list.exists()) return call.reply.Null();
  ASSIGN_OR_RETURN(const int64_t index, call.args.Int(2));
  const std::optional<uint64_t> position = PositionOf(index, list);
  if (!position) return call.reply.Null();
  ASSIGN_OR_RETURN(const TreeItem element, list.At(*position));
  return call.reply.Bulk(element.bytes);
}

// LSET key index element
Status LSet(Call& call) {
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  if (!list.exists()) return NoSuchKeyError();
  ASSIGN_OR_RETURN(const int64_t index, call.args.Int(2));
  const std::optional<uint64_t> position = PositionOf(index, list);
  if (!position) return Error("index out of range");
  RETURN_IF_ERROR(list.Set(*position, call.args[3]));
  RETURN_IF_ERROR(list.Save("lset"));
  return call.reply.Ok();
}

// LINSERT key <BEFORE | AFTER> pivot element
Status LInsert(Call& call) {
  const bool after = call.args.Is(2, "AFTER");
  if (!after && !call.args.Is(2, "BEFORE")) return SyntaxError();
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  if (!list.exists()) return call.reply.Integer(0);
  std::optional<uint64_t> pivot;
  RETURN_IF_ERROR(list.Search(call.args[3], End::kHead, list.size(), [&](uint64_t position) {
    pivot = position;
    return false;
  }));
  if (!pivot) return call.reply.Integer(-1);
  RETURN_IF_ERROR(list.Insert(after ? *pivot + 1 : *pivot, call.args[4]));
  RETURN_IF_ERROR(list.Save("linsert"));
  return call.reply.Integer(list.size());
}

// LRANGE key start stop
Status LRange(Call& call) {
  ASSIGN_OR_RETURN(const int64_t start, call.args.Int(2));
  ASSIGN_OR_RETURN(const int64_t stop, call.args.Int(3));
  ASSIGN_OR_RETURN(const List list, List::Open(call.db, call.args[1]));
  const IndexRange indexes = IndexRange::Between(start, stop, list.size());
  call.reply.Array(indexes.count);
  return list.Visit(End::kHead, indexes.first, indexes.count,
                    [&](std::string_view element) -> Status { return call.reply.Bulk(element); });
}

// LTRIM key start stop
Status LTrim(Call& call) {
  ASSIGN_OR_RETURN(const int64_t start, call.args.Int(2));
  ASSIGN_OR_RETURN(const int64_t stop, call.args.Int(3));
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  if (!list.exists()) return call.reply.Ok();
  const IndexRange indexes = IndexRange::Between(start, stop, list.size());
  RETURN_IF_ERROR(list.Trim(indexes.first, indexes.count));
  RETURN_IF_ERROR(list.Save("ltrim"));
  return call.reply.Ok();
}

// LREM key count element
Status LRem(Call& call) {
  ASSIGN_OR_RETURN(const int64_t count, call.args.IntBetween(2, -kMaxInt, kMaxInt));
  ASSIGN_OR_RETURN(List list, List::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const uint64_t removed,
                   list.Remove(call.args[3], count < 0 ? End::kTail : End::kHead,
                               count == 0 ? kMaxInt : std::abs(count)));
  if (removed > 0) RETURN_IF_ERROR(list.Save("lrem"));
  return call.reply.Integer(removed);
}

struct SearchOptions {
  int64_t rank = 1;
  // For both, zero is no limit.
  std::optional<int64_t> count;
  int64_t max_length = 0;
};

StatusOr<SearchOptions> ParseSearchOptions(Args args) {
  SearchOptions options;
  for (ArgReader reader(args, 3); !reader.done();) {
    if (reader.Take("RANK", 1)) {
      ASSIGN_OR_RETURN(options.rank, reader.IntBetween(-kMaxInt, kMaxInt));
      if (options.rank == 0) {
        return Error(
            "RANK can't be zero: use 1 to start from the first match, 2 from the second ... or "
            "use negative to start from the end of the list");
      }
    } else if (reader.Take("COUNT", 1)) {
      ASSIGN_OR_RETURN(options.count, reader.IntBetween(0, kMaxInt, "COUNT can't be negative"));
    } else if (reader.Take("MAXLEN", 1)) {
      ASSIGN_OR_RETURN(options.max_length,
                       reader.IntBetween(0, kMaxInt, "MAXLEN can't be negative"));
    } else {
      return SyntaxError();
    }
  }
  return options;
}

// LPOS key element [RANK rank] [COUNT count] [MAXLEN length]
Status LPos(Call& call) {
  ASSIGN_OR_RETURN(const SearchOptions options, ParseSearchOptions(call.args));
  ASSIGN_OR_RETURN(const List list, List::Open(call.db, call.args[1]));
  const Reply::Gap gap = options.count ? call.reply.LeaveGap() : Reply::Gap{};
  int64_t to_pass = std::abs(options.rank) - 1;
  int64_t found = 0;
  const auto report = [&](uint64_t position) {
    if (to_pass-- > 0) return true;
    call.reply.Integer(position);
    return ++found != options.count.value_or(1);
  };
  RETURN_IF_ERROR(list.Search(call.args[2], options.rank < 0 ? End::kTail : End::kHead,
                              options.max_length == 0 ? kMaxInt : options.max_length, report));
  if (options.count) return call.reply.Fill(gap, &Reply::Array, found);
  return found == 0 ? call.reply.Null() : Replied();
}

constexpr uint32_t kGrows = kWrite | kDenyOom;

// clang-format off
constexpr CommandRow kRows[] = {
    {"lindex", 3, kReadOnly, {Key(1, kReads)}, LIndex,
     "key index", "Gives the element at an index of a list."},
    {"linsert", 5, kGrows, {Key(1, kInserts)}, LInsert,
     "key <BEFORE | AFTER> pivot element", "Puts an element next to the first that equals the pivot."},
    {"llen", 2, kReadOnly | kFast, {Key(1, kInspects)}, LLen,
     "key", "Counts the elements of a list."},
    {"lpos", -3, kReadOnly, {Key(1, kReads)}, LPos,
     "key element [RANK rank] [COUNT count] [MAXLEN length]", "Finds where an element is in a list."},
    {"lpush", -3, kGrows | kFast, {Key(1, kInserts)}, Push<End::kHead, true>,
     "key element [element ...]", "Adds elements at the head of a list."},
    {"lpushx", -3, kGrows | kFast, {Key(1, kInserts)}, Push<End::kHead, false>,
     "key element [element ...]", "Adds elements at the head of a list, if it exists."},
    {"lrange", 4, kReadOnly, {Key(1, kReads)}, LRange,
     "key start stop", "Gives the elements from one index of a list to another."},
    {"lrem", 4, kWrite, {Key(1, kRemovesFrom)}, LRem,
     "key count element", "Takes occurrences of an element out of a list."},
    {"lset", 4, kGrows, {Key(1, kUpdates)}, LSet,
     "key index element", "Replaces the element at an index of a list."},
    {"ltrim", 4, kWrite, {Key(1, kRemovesFrom)}, LTrim,
     "key start stop", "Keeps only the elements from one index of a list to another."},
    {"rpush", -3, kGrows | kFast, {Key(1, kInserts)}, Push<End::kTail, true>,
     "key element [element ...]", "Adds elements at the tail of a list."},
    {"rpushx", -3, kGrows | kFast, {Key(1, kInserts)}, Push<End::kTail, false>,
     "key element [element ...]", "Adds elements at the tail of a list, if it exists."},
};
// clang-format on

}  // namespace

CommandFamily ListCommands() { return {"list", kRows}; }

}  // namespace larder
