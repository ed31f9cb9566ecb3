// XGROUP: making and removing a stream's consumer groups and their consumers.

#include <optional>

#include "server/commands/families.h"
#include "server/commands/stream/syntax.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/features.h"

namespace larder {
namespace {

struct PositionOptions {
  bool make_stream = false;
  int64_t entries_read = kUnknownCount;
};

StatusOr<PositionOptions> ParsePositionOptions(const Call& call, bool may_make_stream) {
  PositionOptions result;
  for (ArgReader options(call.args, 5); !options.done();) {
    if (may_make_stream && options.Take("MKSTREAM")) {
      result.make_stream = true;
    } else if (options.Take("ENTRIESREAD", 1)) {
      ASSIGN_OR_RETURN(result.entries_read, options.Int());
      if (result.entries_read < kUnknownCount) {
        return Error("value for ENTRIESREAD must be positive or -1");
      }
    } else {
      return SubcommandArityError(call.args);
    }
  }
  return result;
}

StatusOr<Stream> OpenStream(const Call& call, bool may_be_new = false) {
  StatusOr<Stream> stream = Stream::Open(call.db, call.args[2]);
  if (!stream.ok() || stream->exists() || may_be_new) return stream;
  return Error(
      "The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use "
      "the MKSTREAM option to create an empty stream automatically.");
}

// XGROUP CREATE key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]
Status Create(Call& call) {
  ASSIGN_OR_RETURN(const PositionOptions options,
                   ParsePositionOptions(call, /*may_make_stream=*/true));
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call, options.make_stream));
  if (call.args.size() > 8) return SubcommandArityError(call.args);
  ASSIGN_OR_RETURN(const StreamId id,
                   call.args[4] == "$" ? stream.history().last_id : ParseId(call.args[4]));
  ASSIGN_OR_RETURN(const std::optional<ConsumerGroup> group,
                   ConsumerGroup::Create(stream, {call.args[3], id, options.entries_read}));
  if (!group) return CodedError("BUSYGROUP Consumer Group name already exists");
  RETURN_IF_ERROR(stream.SaveBookkeeping("xgroup-create"));
  return call.reply.Ok();
}

// XGROUP SETID key group <id | $> [ENTRIESREAD entries-read]
Status SetId(Call& call) {
  ASSIGN_OR_RETURN(const PositionOptions options,
                   ParsePositionOptions(call, /*may_make_stream=*/false));
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToManage(stream, call.args[3]));
  if (call.args.size() > 7) return SubcommandArityError(call.args);
  ASSIGN_OR_RETURN(const StreamId id,
                   call.args[4] == "$" ? stream.history().last_id : ParseIdOrExtreme(call.args[4]));
  RETURN_IF_ERROR(group.MoveTo(id, options.entries_read));
  RETURN_IF_ERROR(stream.SaveBookkeeping("xgroup-setid"));
  return call.reply.Ok();
}

// XGROUP DESTROY key group
Status Destroy(Call& call, BlockedClients& blocked) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(std::optional<ConsumerGroup> group, ConsumerGroup::Find(stream, call.args[3]));
  if (!group) return call.reply.Integer(0);
  RETURN_IF_ERROR(group->Destroy());
  RETURN_IF_ERROR(stream.SaveBookkeeping("xgroup-destroy"));
  // Its blocked readers run again, and find that it is gone.
  call.Defer([&blocked, &txn = call.txn, database = call.db.number(),
              key = std::string(stream.key())] { blocked.Signal(txn, database, key); });
  return call.reply.Integer(1);
}

// XGROUP CREATECONSUMER key group consumer
Status CreateConsumer(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToManage(stream, call.args[3]));
  ASSIGN_OR_RETURN(const std::optional<StreamConsumer> existing, group.FindConsumer(call.args[4]));
  if (existing) return call.reply.Integer(0);
  RETURN_IF_ERROR(group.PutConsumer(group.NewConsumer({call.args[4], call.txn.now()})));
  RETURN_IF_ERROR(stream.SaveBookkeeping("xgroup-createconsumer"));
  return call.reply.Integer(1);
}

// XGROUP DELCONSUMER key group consumer
Status DelConsumer(Call& call) {
  ASSIGN_OR_RETURN(Stream stream, OpenStream(call));
  ASSIGN_OR_RETURN(ConsumerGroup group, GroupToManage(stream, call.args[3]));
  ASSIGN_OR_RETURN(const std::optional<StreamConsumer> consumer, group.FindConsumer(call.args[4]));
  if (!consumer) return call.reply.Integer(0);
  ASSIGN_OR_RETURN(const uint64_t were_pending, group.DeleteConsumer(*consumer));
  RETURN_IF_ERROR(stream.SaveBookkeeping("xgroup-delconsumer"));
  return call.reply.Integer(were_pending);
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"xgroup|create", -5, kWrite | kDenyOom, {Key(2, kInserts)}, Create,
     "key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]",
     "Makes a consumer group that will read the entries after an id."},
    {"xgroup|createconsumer", 5, kWrite | kDenyOom, {Key(2, kInserts)}, CreateConsumer,
     "key group consumer", "Adds a consumer to a group."},
    {"xgroup|delconsumer", 5, kWrite, {Key(2, kRemovesFrom)}, DelConsumer,
     "key group consumer", "Removes a consumer, and forgets the entries that are pending with it."},
    {"xgroup|destroy", 4, kWrite, {Key(2, kRemovesFrom)}, With<Destroy>,
     "key group", "Removes a group with its consumers and pending entries."},
    {"xgroup|setid", -5, kWrite, {Key(2, kUpdates)}, SetId,
     "key group <id | $> [ENTRIESREAD entries-read]", "Sets the id after which a group reads."},
};
// clang-format on

}  // namespace

CommandFamily StreamGroupCommands() { return {"stream", kRows}; }

}  // namespace larder
