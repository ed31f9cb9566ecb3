// MIGRATE, which hands keys to another server as RESTORE commands.

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <set>
#include <string>
#include <vector>

#include "engine/commit/durability.h"
#include "engine/transaction/keyspace.h"
#include "server/commands/families.h"
#include "server/commands/keys/dump.h"
#include "server/dispatch/features.h"
#include "server/transport/peer.h"
#include "server/transport/tls.h"

namespace larder {
namespace {

constexpr size_t kFirstOption = 6;
constexpr int64_t kDefaultTimeoutMillis = 1000;
// A target may stop reading while its replies are not read, so only this many are left waiting.
constexpr size_t kKeysPerBatch = 256;

struct Migration {
  bool copy = false;
  bool replace = false;
  // The arguments of AUTH, if any.
  Words credentials;
  Words keys;
};

StatusOr<Migration> ParseOptions(Args args) {
  Migration parsed{.keys = args.subspan(3, 1)};
  for (ArgReader options(args, kFirstOption); !options.done();) {
    if (options.Take("COPY")) {
      parsed.copy = true;
    } else if (options.Take("REPLACE")) {
      parsed.replace = true;
    } else if (options.Take("AUTH", 1)) {
      parsed.credentials = options.TakeWords(1);
    } else if (options.Take("AUTH2", 2)) {
      parsed.credentials = options.TakeWords(2);
    } else if (!options.Take("KEYS")) {
      return SyntaxError();
    } else if (args[3].empty()) {
      parsed.keys = options.TakeWords(options.left());
    } else {
      return Error(
          "When using MIGRATE KEYS option, the key argument must be set to the empty string");
    }
  }
  return parsed;
}

void FindKeys(Args args, std::vector<KeyArgument>& keys) {
  const StatusOr<Migration> options = ParseOptions(args);
  for (const std::string_view key : options.ok() ? options->keys : args.subspan(3, 1)) {
    keys.push_back({key, kPopsFrom});
  }
}

Status LinkError(std::string_view doing) {
  return CodedError(fmt::format("IOERR error or timeout {}", doing));
}

// The other server, with its failures in MIGRATE's words.
class Target {
 public:
  explicit Target(int64_t timeout_millis) : peer_(timeout_millis) {}

  Status Connect(std::string_view host, int64_t port, const TlsContext& tls) {
    const bool connected = port > 0 && port <= 65535 &&
                           peer_.Connect(std::string(host), static_cast<int>(port), tls).ok();
    return connected ? OkStatus() : LinkError("connecting to the client");
  }

  Status Send(Output& requests) {
    for (std::string piece; requests.spool && !requests.spool->exhausted(); piece.clear()) {
      RETURN_IF_ERROR(requests.spool->ReadSome(piece));
      RETURN_IF_ERROR(Write(piece));
    }
    return Write(requests.bytes);
  }

  // The next reply if it is a refusal, and nothing otherwise.
  StatusOr<std::optional<Status>> Read() {
    const StatusOr<Peer::Answer> answer = peer_.Read();
    if (!answer.ok()) return LinkError("reading to target instance");
    if (!answer->is_error()) return std::nullopt;
    return std::optional(Error("Target instance replied with error: " + answer->text));
  }

  Status Run(std::string_view name, Words arguments) {
    Reply request;
    request.Array(1 + arguments.size());
    request.Bulk(name);
    for (const std::string_view argument : arguments) request.Bulk(argument);
    RETURN_IF_ERROR(Send(request.output()));
    ASSIGN_OR_RETURN(const std::optional<Status> refusal, Read());
    return refusal.value_or(OkStatus());
  }

 private:
  Status Write(std::string_view bytes) {
    return peer_.Write(bytes).ok() ? OkStatus() : LinkError("writing to target instance");
  }

  Peer peer_;
};

// Each once, in the order given.
StatusOr<std::vector<std::string_view>> ExistingKeys(Call& call, Words keys) {
  std::vector<std::string_view> existing;
  std::set<std::string_view> seen;
  call.txn.lookups.counted = true;
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(const std::optional<Entry> entry, FindToDump(call.db, key));
    if (entry && seen.insert(key).second) existing.push_back(key);
  }
  call.txn.lookups.counted = false;
  return existing;
}

// For a key that FindToDump has found.
Status WriteRestore(Database db, std::string_view key, bool replace, Reply& out) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Peek(key));
  assert(entry.has_value());
  const UnixMillis expire_at = entry->metadata.expire_at;
  const int64_t left = std::max<int64_t>(Millis(expire_at) - Millis(db.txn().now()), 1);
  out.Array(replace ? 5 : 4);
  out.Bulk("RESTORE");
  out.Bulk(key);
  out.BulkNumber(expire_at == kNever ? 0 : left);
  RETURN_IF_ERROR(WritePayload(db, key, *entry, out));
  if (replace) out.Bulk("REPLACE");
  return db.txn().abort_status();
}

Status SendBatch(Database db, Words keys, bool replace, Durability& durability, Target& target) {
  Reply requests;
  requests.SpoolThrough(db.txn());
  for (const std::string_view key : keys) RETURN_IF_ERROR(WriteRestore(db, key, replace, requests));
  // Like any client, the target must not see what a crash could take back.
  if (durability.marks().acknowledged() < db.txn().dependency()) RETURN_IF_ERROR(durability.Sync());
  return target.Send(requests.output());
}

// A key that the target refuses stays, and the others go on. Gives the first refusal.
Status Transfer(Database db, Words keys, const Migration& options, Durability& durability,
                Target& target) {
  Status first_refusal;
  for (size_t done = 0; done < keys.size(); done += kKeysPerBatch) {
    const Words batch = keys.subspan(done, std::min(kKeysPerBatch, keys.size() - done));
    RETURN_IF_ERROR(SendBatch(db, batch, options.replace, durability, target));
    for (const std::string_view key : batch) {
      ASSIGN_OR_RETURN(const std::optional<Status> refusal, target.Read());
      if (refusal) first_refusal.Update(*refusal);
      if (refusal || options.copy) continue;
      RETURN_IF_ERROR(db.Delete(key).status());
      db.Notify(kGenericEvent, "del", key);
      // The key has moved, even if the command ends in an error.
      db.txn().Mark();
    }
  }
  return first_refusal;
}

// MIGRATE host port key|"" db timeout [COPY] [REPLACE] [AUTH password | AUTH2 username password]
//     [KEYS key [key ...]]
Status Migrate(Call& call, const TlsConfig& tls, Durability& durability) {
  ASSIGN_OR_RETURN(const Migration options, ParseOptions(call.args));
  ASSIGN_OR_RETURN(const int64_t timeout, call.args.Int(5));
  RETURN_IF_ERROR(call.args.Int(4).status());
  ASSIGN_OR_RETURN(const std::vector<std::string_view> keys, ExistingKeys(call, options.keys));
  if (keys.empty()) return call.reply.Simple("NOKEY");

  Target target(timeout > 0 ? timeout : kDefaultTimeoutMillis);
  RETURN_IF_ERROR(
      target.Connect(call.args[1], call.args.Int(2).value_or(0), tls.contexts().migration));
  if (!options.credentials.empty()) RETURN_IF_ERROR(target.Run("AUTH", options.credentials));
  RETURN_IF_ERROR(target.Run("SELECT", call.args.subspan(4, 1)));
  RETURN_IF_ERROR(Transfer(call.db, keys, options, durability, target));
  return call.reply.Ok();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"migrate", -6, kWrite | kDangerous | kSlow, {FoundKeys(FindKeys, kPopsFrom)}, With<Migrate>,
     "host port key destination-db timeout [COPY] [REPLACE] "
     "[AUTH password | AUTH2 username password] [KEYS key [key ...]]",
     "Moves or copies keys to another Larder or to a Redis."},
};
// clang-format on

}  // namespace

CommandFamily MigrateCommands() { return {"generic", kRows}; }

}  // namespace larder
