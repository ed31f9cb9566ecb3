// XREAD and XREADGROUP: reading several streams at once, and waiting for their entries.

#include <fmt/core.h>

#include <optional>
#include <string>
#include <vector>

#include "engine/types/stream/group_reader.h"
#include "server/commands/arguments/timeout.h"
#include "server/commands/families.h"
#include "server/commands/stream/syntax.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

struct ReadRequest {
  struct Membership {
    std::string_view group;
    std::string_view consumer;
  };

  // For XREADGROUP.
  std::optional<Membership> member;
  bool needs_ack = true;
  uint64_t limit = kUnlimited;
  std::optional<int64_t> timeout_millis;
  Words keys;
  Words ids;
};

Status GroupOptionError(std::string_view option) {
  return Error(fmt::format(
      "The {} option is only supported by XREADGROUP. You called XREAD instead.", option));
}

StatusOr<ReadRequest> ParseReadRequest(const Call& call, bool as_group) {
  ReadRequest request;
  ArgReader options(call.args, 1);
  while (!options.Take("STREAMS", 1)) {
    if (options.Take("BLOCK", 1)) {
      ASSIGN_OR_RETURN(request.timeout_millis, ParseTimeoutMillis(call, options.position()));
      options.TakeWords(1);
    } else if (options.Take("COUNT", 1)) {
      ASSIGN_OR_RETURN(const int64_t count, options.Int());
      request.limit = count > 0 ? count : kUnlimited;
    } else if (options.Take("GROUP", 2)) {
      if (!as_group) return GroupOptionError("GROUP");
      const Words names = options.TakeWords(2);
      request.member = {names[0], names[1]};
    } else if (options.Take("NOACK")) {
      if (!as_group) return GroupOptionError("NOACK");
      request.needs_ack = false;
    } else {
      return SyntaxError();
    }
  }
  if (options.left() % 2 != 0) {
    return Error(fmt::format(
        "Unbalanced '{}' list of streams: for each stream key an ID or '{}' must be specified.",
        call.command.name, as_group ? '>' : '$'));
  }
  if (as_group && !request.member) return Error("Missing GROUP option for XREADGROUP");
  request.keys = options.TakeWords(options.left() / 2);
  request.ids = options.rest();
  return request;
}

// Steps over the options' operands, since a group or a consumer may be named "streams".
void FindStreamKeys(Args args, std::vector<KeyArgument>& keys) {
  ArgReader options(args, 1);
  while (!options.Take("STREAMS")) {
    if (options.Take("GROUP", 2)) {
      options.TakeWords(2);
    } else if (options.Take("BLOCK", 1) || options.Take("COUNT", 1)) {
      options.TakeWords(1);
    } else if (!options.Take("NOACK")) {
      return;
    }
  }
  if (options.left() % 2 != 0) return;
  for (const std::string_view key : options.TakeWords(options.left() / 2)) {
    keys.push_back({key, kReads});
  }
}

// Writes the reply: the key and entries of each stream that has something to say.
class StreamsReply {
 public:
  explicit StreamsReply(Reply& reply)
      : reply_(reply), start_(reply.position()), streams_gap_(reply.LeaveGap()) {}

  // `read` passes the stream's entries to the visitor that it is given, and returns their count.
  Status Add(std::string_view key, bool even_if_empty,
             absl::FunctionRef<StatusOr<uint64_t>(EntryVisitor)> read) {
    const uint64_t start = reply_.position();
    if (reply_.protocol() == 2) reply_.Array(2);
    reply_.Bulk(key);
    const Reply::Gap gap = reply_.LeaveGap();
    ASSIGN_OR_RETURN(const uint64_t count,
                     read([&](const EntryView& entry) { return ReplyWithEntry(reply_, entry); }));
    if (count == 0 && !even_if_empty) {
      reply_.Rewind(start);
      return OkStatus();
    }
    ++streams_;
    return reply_.Fill(gap, &Reply::Array, count);
  }

  // False, with nothing written, if no stream had anything.
  bool Finish() {
    if (streams_ == 0) {
      reply_.Rewind(start_);
      return false;
    }
    reply_.Fill(streams_gap_, reply_.protocol() == 2 ? &Reply::Array : &Reply::Map, streams_);
    return true;
  }

 private:
  Reply& reply_;
  const uint64_t start_;
  const Reply::Gap streams_gap_;
  uint64_t streams_ = 0;
};

// The id after which XREAD reads.
StatusOr<StreamId> ResolveStart(const Stream& stream, std::string_view id) {
  if (id == "$") return stream.history().last_id;
  if (id == "+") return IdBefore(stream.history().last_id).value_or(kZeroId);
  if (id == ">") {
    return Error(
        "The > ID can be specified only when calling XREADGROUP using the GROUP <group> "
        "<consumer> option.");
  }
  return ParseId(id);
}

// When the request runs again, "$" must still mean the id that was the last one now.
Status AwaitEntries(Call& call, const ReadRequest& request, std::span<const StreamId> starts) {
  std::vector<std::string_view> again(call.args.begin(), call.args.end() - request.ids.size());
  std::vector<std::string> resolved(starts.size());
  for (size_t i = 0; i < starts.size(); ++i) {
    resolved[i] = request.ids[i] == "$" ? FormatId(starts[i]) : request.ids[i];
    again.emplace_back(resolved[i]);
  }
  return call.Block({request.keys, ValueType::kStream, *request.timeout_millis,
                     /*wakes_on_loss=*/false, again});
}

// XREAD [COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]
Status XRead(Call& call) {
  ASSIGN_OR_RETURN(const ReadRequest request, ParseReadRequest(call, /*as_group=*/false));
  std::vector<StreamId> starts(request.keys.size());
  StreamsReply streams(call.reply);
  for (size_t i = 0; i < request.keys.size(); ++i) {
    ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, request.keys[i]));
    ASSIGN_OR_RETURN(starts[i], ResolveStart(stream, request.ids[i]));
    RETURN_IF_ERROR(streams.Add(stream.key(), /*even_if_empty=*/false, [&](EntryVisitor visit) {
      return stream.Read({IdRange::After(starts[i]), request.limit}, visit);
    }));
  }
  if (streams.Finish()) return OkStatus();
  if (!request.timeout_millis || !call.CanBlock()) return call.reply.NullArray();
  return AwaitEntries(call, request, starts);
}

// The id after which a consumer reads its pending entries again; kMaxId if it wants new entries.
StatusOr<StreamId> ParseGroupStart(std::string_view id) {
  if (id == ">") return kMaxId;
  if (id != "$" && id != "+") return ParseId(id);
  return Error(fmt::format(
      "The {0} ID is meaningless in the context of XREADGROUP: you want to read the history of "
      "this consumer by specifying a proper ID, or use the > ID to get new messages. The {0} ID "
      "would just return an empty result set.",
      id));
}

Status ReadAsMember(Call& call, const ReadRequest& request, size_t index, StreamsReply& streams) {
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(call.db, request.keys[index]));
  ASSIGN_OR_RETURN(ConsumerGroup group,
                   GroupToRead(stream, request.member->group, " in XREADGROUP with GROUP option"));
  ASSIGN_OR_RETURN(const StreamId start, ParseGroupStart(request.ids[index]));
  ASSIGN_OR_RETURN(GroupReader reader, GroupReader::For(group, request.member->consumer));
  const bool again = start != kMaxId;
  RETURN_IF_ERROR(streams.Add(stream.key(), /*even_if_empty=*/again, [&](EntryVisitor visit) {
    return again ? reader.ReadPending(IdRange::After(start), request.limit, visit)
                 : reader.ReadNew(request.limit, request.needs_ack, visit);
  }));
  return reader.Save();
}

// XREADGROUP GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key ... id ...
Status XReadGroup(Call& call) {
  ASSIGN_OR_RETURN(const ReadRequest request, ParseReadRequest(call, /*as_group=*/true));
  StreamsReply streams(call.reply);
  for (size_t i = 0; i < request.keys.size(); ++i) {
    RETURN_IF_ERROR(ReadAsMember(call, request, i, streams));
  }
  if (streams.Finish()) return OkStatus();
  if (!request.timeout_millis || !call.CanBlock()) return call.reply.NullArray();
  return call.Block(
      {request.keys, ValueType::kStream, *request.timeout_millis, /*wakes_on_loss=*/true});
}

constexpr KeySpec kStreamKeys = FoundKeys(FindStreamKeys, kReads);

// clang-format off
constexpr CommandRow kRows[] = {
    {"xread", -4, kReadOnly | kBlocking, {kStreamKeys}, XRead,
     "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
     "Lists the entries after an id in each of several streams, and may wait for some."},
    {"xreadgroup", -7, kWrite | kBlocking, {kStreamKeys}, XReadGroup,
     "GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] STREAMS key [key ...] "
     "id [id ...]",
     "Gives a consumer entries that its group has not had, or its own pending entries again."},
};
// clang-format on

}  // namespace

CommandFamily StreamReadCommands() { return {"stream", kRows}; }

}  // namespace larder
