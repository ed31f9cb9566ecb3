// The subcommands of CLIENT that act on other connections.

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <limits>
#include <memory>
#include <vector>

#include "server/access/access_control.h"
#include "server/access/permission.h"
#include "server/commands/arguments/timeout.h"
#include "server/commands/families.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/features.h"
#include "server/dispatch/pause.h"
#include "server/introspection/client_line.h"
#include "server/net/network.h"
#include "server/resp/bulk_sink.h"
#include "server/session/session.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

enum class ClientType { kNormal, kPubSub, kReplica, kMaster };

StatusOr<ClientType> ParseClientType(std::string_view word) {
  const std::string name = ToLower(word);
  if (name == "normal") return ClientType::kNormal;
  if (name == "pubsub") return ClientType::kPubSub;
  if (name == "replica" || name == "slave") return ClientType::kReplica;
  if (name == "master") return ClientType::kMaster;
  return Error(fmt::format("Unknown client type '{}'", word));
}

ClientType TypeOf(const Session& session) {
  if (session.role == Session::Role::kReplica) return ClientType::kReplica;
  if (session.role == Session::Role::kPrimary) return ClientType::kMaster;
  return session.subscriptions != 0 ? ClientType::kPubSub : ClientType::kNormal;
}

// A client matches if it meets every condition that is set.
struct ClientFilter {
  bool Matches(const Session& session) const {
    return (!id || *id == session.id()) && (!type || *type == TypeOf(session)) &&
           (!remote || *remote == session.endpoints().remote) &&
           (!local || *local == session.endpoints().local) &&
           (!user || *user == UserNameOf(session)) &&
           (SteadyMillis() - session.connected_at) / 1000 >= min_age_seconds && &session != spared;
  }

  std::optional<uint64_t> id;
  std::optional<ClientType> type;
  std::optional<std::string_view> remote;
  std::optional<std::string_view> local;
  std::optional<std::string_view> user;
  int64_t min_age_seconds = 0;
  const Session* spared = nullptr;
};

using Sessions = std::vector<std::shared_ptr<Session>>;

StatusOr<Sessions> SessionsToList(Args args, const SessionTable& table) {
  Sessions sessions;
  if (args.Is(2, "ID") && args.size() > 3) {
    for (ArgReader ids(args, 3); !ids.done();) {
      ASSIGN_OR_RETURN(const int64_t id, ids.Int("Invalid client ID"));
      if (auto session = table.Find(id)) sessions.push_back(std::move(session));
    }
    return sessions;
  }
  ClientFilter filter;
  if (args.Is(2, "TYPE") && args.size() == 4) {
    ASSIGN_OR_RETURN(filter.type, ParseClientType(args[3]));
  } else if (args.size() != 2) {
    return SyntaxError();
  }
  sessions = table.All();
  std::erase_if(sessions, [&](const auto& session) { return !filter.Matches(*session); });
  return sessions;
}

// CLIENT LIST [TYPE type | ID id [id ...]]
Status ClientList(SessionCall& call, const SessionTable& table, const ClientLines& lines) {
  ASSIGN_OR_RETURN(const Sessions sessions, SessionsToList(call.args, table));
  BulkSink text(call.reply, call.txn);
  for (const std::shared_ptr<Session>& session : sessions) {
    // Its labels are copied out of the session, into the formatter's buffer and into the line.
    RETURN_IF_ERROR(call.txn.ReserveForRead(4 * session->label_bytes()));
    const std::string line = lines.Of(*session, call);
    RETURN_IF_ERROR(call.txn.Charge(1 + line.size() / 256));
    RETURN_IF_ERROR(text.Write(line));
  }
  RETURN_IF_ERROR(text.Finish(&Reply::BeginVerbatim));
  return call.reply.EndBulk();
}

StatusOr<ClientFilter> ParseKillFilter(const SessionCall& call, const AccessControl& access) {
  ClientFilter filter{.spared = &call.session};
  for (ArgReader options(call.args, 2); !options.done();) {
    if (options.Take("ID", 1)) {
      ASSIGN_OR_RETURN(filter.id, options.IntBetween(1, std::numeric_limits<int64_t>::max(),
                                                     "client-id should be greater than 0"));
    } else if (options.Take("TYPE", 1)) {
      ASSIGN_OR_RETURN(filter.type, ParseClientType(*options.Next()));
    } else if (options.Take("ADDR", 1)) {
      filter.remote = *options.Next();
    } else if (options.Take("LADDR", 1)) {
      filter.local = *options.Next();
    } else if (options.Take("USER", 1)) {
      filter.user = *options.Next();
      if (access.Find(*filter.user) == nullptr) {
        return Error(fmt::format("No such user '{}'", *filter.user));
      }
    } else if (options.Take("MAXAGE", 1)) {
      ASSIGN_OR_RETURN(filter.min_age_seconds,
                       options.Int("maxage is not an integer or out of range"));
      if (filter.min_age_seconds <= 0) return Error("maxage should be greater than 0");
    } else if (options.Take("SKIPME", 1)) {
      const bool skips = options.Take("YES");
      if (!skips && !options.Take("NO")) return SyntaxError();
      filter.spared = skips ? &call.session : nullptr;
    } else {
      return SyntaxError();
    }
  }
  return filter;
}

int64_t KillMatching(const SessionCall& call, const SessionTable& sessions,
                     const ClientFilter& filter) {
  int64_t killed = 0;
  for (const std::shared_ptr<Session>& session : sessions.All()) {
    if (!filter.Matches(*session)) continue;
    if (session.get() == &call.session) {
      session->close_after_reply = true;
    } else {
      session->Kill();
    }
    ++killed;
  }
  return killed;
}

// CLIENT KILL ip:port
// CLIENT KILL filter value [filter value ...]
Status ClientKill(SessionCall& call, const SessionTable& sessions, const AccessControl& access) {
  if (call.args.size() == 3) {
    if (KillMatching(call, sessions, {.remote = call.args[2]}) == 0) return Error("No such client");
    return call.reply.Ok();
  }
  ASSIGN_OR_RETURN(const ClientFilter filter, ParseKillFilter(call, access));
  return call.reply.Integer(KillMatching(call, sessions, filter));
}

// CLIENT PAUSE timeout [WRITE | ALL]
Status ClientPause(Call& call, Pause& pause) {
  if (call.args.size() > 4) return SubcommandArityError(call.args);
  const bool writes_only = call.args.Is(3, "WRITE");
  if (call.args.size() == 4 && !writes_only && !call.args.Is(3, "ALL")) {
    return Error("CLIENT PAUSE mode must be WRITE or ALL");
  }
  ASSIGN_OR_RETURN(const int64_t millis, ParseTimeoutMillis(call, 2));
  // A longer time would overflow the clock.
  constexpr std::chrono::milliseconds kLongest = std::chrono::years(100);
  const auto length = std::min(std::chrono::milliseconds(millis), kLongest);
  pause.Begin(writes_only ? Pause::Scope::kWrites : Pause::Scope::kAll,
              std::chrono::steady_clock::now() + length);
  return call.reply.Ok();
}

// CLIENT UNPAUSE
Status ClientUnpause(Call& call, Pause& pause, Network& network) {
  pause.End();
  network.WakeWaitingLoops();
  return call.reply.Ok();
}

// CLIENT UNBLOCK id [TIMEOUT | ERROR]
Status ClientUnblock(Call& call, BlockedClients& blocked) {
  if (call.args.size() > 4) return SubcommandArityError(call.args);
  Status cause;
  if (call.args.Is(3, "ERROR")) {
    cause = CodedError("UNBLOCKED client unblocked via CLIENT UNBLOCK");
  } else if (call.args.size() == 4 && !call.args.Is(3, "TIMEOUT")) {
    return Error("CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
  }
  ASSIGN_OR_RETURN(const int64_t id, call.args.Int(2));
  return call.reply.Integer(blocked.Release(id, cause) ? 1 : 0);
}

constexpr uint32_t kFlags = kAdmin | kNoScript | kLoading | kStale;

// clang-format off
constexpr CommandRow kRows[] = {
    {"client|kill", -3, kFlags, {}, With<ClientKill>,
     "ip:port|[ID client-id] [TYPE type] [USER username] [ADDR ip:port] [LADDR ip:port] "
     "[SKIPME YES|NO] [MAXAGE seconds]",
     "Closes the connections that match."},
    {"client|list", -2, kFlags, {}, With<ClientList>,
     "[TYPE NORMAL|MASTER|REPLICA|PUBSUB] [ID client-id [client-id ...]]",
     "Describes the connections, one a line."},
    // With every lock, so that no write is still under way when it replies.
    {"client|pause", -3, kFlags | kLocksEverything, {}, With<ClientPause>,
     "timeout [WRITE|ALL]", "Holds back all commands, or all writes, for some milliseconds."},
    {"client|unblock", -3, kFlags, {}, With<ClientUnblock>,
     "client-id [TIMEOUT|ERROR]", "Ends the wait of a blocked client."},
    {"client|unpause", 2, kFlags, {}, With<ClientUnpause>,
     "", "Ends a pause early."},
};
// clang-format on

}  // namespace

CommandFamily ClientControlCommands() { return {"connection", kRows}; }

}  // namespace larder
