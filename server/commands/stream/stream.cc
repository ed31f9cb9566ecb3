// The commands that add, read and remove a stream's entries.

#include "engine/types/stream/stream.h"

#include <algorithm>
#include <optional>

#include "engine/transaction/expiry_clock.h"
#include "server/commands/families.h"
#include "server/commands/stream/syntax.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

// The options <MAXLEN | MINID> [= | ~] threshold [LIMIT count].
class TrimOptions {
 public:
  explicit TrimOptions(const Call& call) : from_primary_(IsFromPrimary(call.txn)) {}

  // Reads one of them, if one is next.
  StatusOr<bool> Take(ArgReader& options) {
    if (options.Take("MAXLEN", 1)) {
      RETURN_IF_ERROR(TakeExactness(options));
      ASSIGN_OR_RETURN(rule_.max_length, TakeCount(options, "The MAXLEN argument must be >= 0."));
    } else if (options.Take("MINID", 1)) {
      RETURN_IF_ERROR(TakeExactness(options));
      ASSIGN_OR_RETURN(rule_.min_id, ParseId(options.TakeWords(1)[0]));
    } else if (options.Take("LIMIT", 1)) {
      ASSIGN_OR_RETURN(rule_.limit, TakeCount(options, "The LIMIT argument must be >= 0."));
    } else {
      return false;
    }
    return true;
  }

  // Nothing if there was no threshold, which is an error if one is `required`.
  StatusOr<std::optional<TrimRule>> Finish(bool required) const {
    if (!has_threshold_ && rule_.limit.value_or(0) != 0) {
      return Error("syntax error, LIMIT cannot be used without specifying a trimming strategy");
    }
    if (!has_threshold_ && required) {
      return Error("syntax error, XTRIM must be called with a trimming strategy");
    }
    // A primary passes an approximate trim on as the exact one that it came to, but leaves the
    // LIMIT in. An exact trim heeds no limit.
    if (rule_.limit && !rule_.approximate && !from_primary_) {
      return Error("syntax error, LIMIT cannot be used without the special ~ option");
    }
    return has_threshold_ ? std::optional(rule_) : std::nullopt;
  }

 private:
  static StatusOr<uint64_t> TakeCount(ArgReader& options, std::string_view if_negative) {
    ASSIGN_OR_RETURN(const int64_t count, options.Int());
    if (count < 0) return Error(if_negative);
    return count;
  }

  Status TakeExactness(ArgReader& options) {
    if (std::exchange(has_threshold_, true)) {
      return Error("syntax error, MAXLEN and MINID options at the same time are not compatible");
    }
    rule_.approximate = options.Take("~", 1);
    if (!rule_.approximate) options.Take("=", 1);
    return OkStatus();
  }

  const bool from_primary_;
  TrimRule rule_;
  bool has_threshold_ = false;
};

struct AddRequest {
  bool may_create = true;
  std::optional<TrimRule> trim;
  NewId id;
  Words fields_and_values;
};

StatusOr<AddRequest> ParseAddRequest(const Call& call) {
  AddRequest request;
  TrimOptions trim(call);
  ArgReader options(call.args, 2);
  while (!options.done()) {
    ASSIGN_OR_RETURN(const bool was_trim_option, trim.Take(options));
    if (was_trim_option) continue;
    if (!options.Take("NOMKSTREAM")) {
      ASSIGN_OR_RETURN(request.id, ParseNewId(options.TakeWords(1)[0]));
      break;
    }
    request.may_create = false;
  }
  ASSIGN_OR_RETURN(request.trim, trim.Finish(/*required=*/false));
  if (options.done() || options.left() % 2 != 0) return ArityError("xadd");
  if (request.id.millis == 0 && request.id.sequence == 0) {
    return Error("The ID specified in XADD must be greater than 0-0");
  }
  request.fields_and_values = options.rest();
  return request;
}

// XADD key [NOMKSTREAM] [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value ...
Status XAdd(Call& call) {
  ASSIGN_OR_RETURN(const AddRequest request, ParseAddRequest(call));
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  if (!stream.exists() && !request.may_create) return call.reply.Null();
  ASSIGN_OR_RETURN(const StreamId id, stream.Add(request.id, request.fields_and_values));
  ASSIGN_OR_RETURN(const uint64_t trimmed, request.trim ? stream.Trim(*request.trim) : 0);
  RETURN_IF_ERROR(stream.Save("xadd"));
  if (trimmed > 0) stream.Announce("xtrim");
  return ReplyWithId(call.reply, id);
}

// XTRIM key <MAXLEN | MINID> [= | ~] threshold [LIMIT count]
Status XTrim(Call& call) {
  TrimOptions trim(call);
  for (ArgReader options(call.args, 2); !options.done();) {
    ASSIGN_OR_RETURN(const bool was_trim_option, trim.Take(options));
    if (!was_trim_option) return SyntaxError();
  }
  ASSIGN_OR_RETURN(const std::optional<TrimRule> rule, trim.Finish(/*required=*/true));
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const uint64_t trimmed, stream.Trim(*rule));
  if (trimmed > 0) RETURN_IF_ERROR(stream.Save("xtrim"));
  return call.reply.Integer(trimmed);
}

// XDEL key id [id ...]
Status XDel(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  if (!stream.exists()) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(const std::vector<StreamId> ids, ParseIds(call.args.subspan(2)));
  int64_t deleted = 0;
  for (const StreamId id : ids) {
    ASSIGN_OR_RETURN(const bool was_there, stream.Delete(id));
    deleted += was_there;
  }
  if (deleted > 0) RETURN_IF_ERROR(stream.Save("xdel"));
  return call.reply.Integer(deleted);
}

// XLEN key
Status XLen(Call& call) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry,
                   call.db.Find(call.args[1], ValueType::kStream));
  return call.reply.Integer(entry ? entry->metadata.length : 0);
}

Status ReplyWithRange(Call& call, std::string_view start, std::string_view end, bool backward) {
  EntryQuery query{.backward = backward};
  ASSIGN_OR_RETURN(query.range, ParseIdRange(start, end));
  for (ArgReader options(call.args, 4); !options.done();) {
    if (!options.Take("COUNT", 1)) return SyntaxError();
    ASSIGN_OR_RETURN(const int64_t count, options.Int());
    query.limit = std::max<int64_t>(count, 0);
  }
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  if (stream.exists() && query.limit == 0) return call.reply.NullArray();
  return ReplyWithEntries(call.reply, stream, query).status();
}

// XRANGE key start end [COUNT count]
Status XRange(Call& call) {
  return ReplyWithRange(call, call.args[2], call.args[3], /*backward=*/false);
}

// XREVRANGE key end start [COUNT count]
Status XRevRange(Call& call) {
  return ReplyWithRange(call, call.args[3], call.args[2], /*backward=*/true);
}

// XSETID key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]
Status XSetId(Call& call) {
  ASSIGN_OR_RETURN(const StreamId last_id, ParseId(call.args[2]));
  std::optional<int64_t> entries_added;
  StreamId max_deleted_id;
  for (ArgReader options(call.args, 3); !options.done();) {
    if (options.Take("ENTRIESADDED", 1)) {
      ASSIGN_OR_RETURN(entries_added, options.Int());
      if (*entries_added < 0) return Error("entries_added must be positive");
    } else if (options.Take("MAXDELETEDID", 1)) {
      ASSIGN_OR_RETURN(max_deleted_id, ParseId(options.TakeWords(1)[0]));
      if (last_id < max_deleted_id) {
        return Error(
            "The ID specified in XSETID is smaller than the provided max_deleted_entry_id");
      }
    } else {
      return SyntaxError();
    }
  }
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, call.args[1]));
  if (!stream.exists()) return NoSuchKeyError();
  StreamHistory history = stream.history();
  if (last_id < history.max_deleted_id) {
    return Error("The ID specified in XSETID is smaller than current max_deleted_entry_id");
  }
  ASSIGN_OR_RETURN(const StreamId top_id, stream.TopId());
  if (last_id < top_id) {
    return Error("The ID specified in XSETID is smaller than the target stream top item");
  }
  if (entries_added && std::cmp_less(*entries_added, stream.size())) {
    return Error("The entries_added specified in XSETID is smaller than the target stream length");
  }
  history.last_id = last_id;
  if (entries_added) history.entries_added = *entries_added;
  if (max_deleted_id != kZeroId) history.max_deleted_id = max_deleted_id;
  stream.set_history(history);
  RETURN_IF_ERROR(stream.SaveBookkeeping("xsetid"));
  return call.reply.Ok();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"xadd", -5, kWrite | kDenyOom | kFast, {Key(1, kUpdates)}, XAdd,
     "key [NOMKSTREAM] [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value "
     "[field value ...]",
     "Adds an entry at the end of a stream, and may trim its start."},
    {"xdel", -3, kWrite | kFast, {Key(1, kRemovesFrom)}, XDel,
     "key id [id ...]", "Deletes entries of a stream by id."},
    {"xlen", 2, kReadOnly | kFast, {Key(1, kInspects)}, XLen,
     "key", "Counts the entries of a stream."},
    {"xrange", -4, kReadOnly, {Key(1, kReads)}, XRange,
     "key start end [COUNT count]", "Lists the entries between two ids, oldest first."},
    {"xrevrange", -4, kReadOnly, {Key(1, kReads)}, XRevRange,
     "key end start [COUNT count]", "Lists the entries between two ids, newest first."},
    {"xsetid", -3, kWrite | kDenyOom | kFast, {Key(1, kUpdates)}, XSetId,
     "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]",
     "Sets the id that new entries must exceed, and what the stream remembers of its past."},
    {"xtrim", -4, kWrite, {Key(1, kRemovesFrom)}, XTrim,
     "key <MAXLEN | MINID> [= | ~] threshold [LIMIT count]",
     "Removes the oldest entries of a stream."},
};
// clang-format on

}  // namespace

CommandFamily StreamCommands() { return {"stream", kRows}; }

}  // namespace larder
