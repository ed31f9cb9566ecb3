#include <fmt/core.h>

#include "encoding/version.h"
#include "engine/transaction/keyspace.h"
#include "server/access/access_control.h"
#include "server/access/denial_log.h"
#include "server/access/permission.h"
#include "server/commands/client/identity.h"
#include "server/commands/families.h"
#include "server/config/redaction.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/features.h"
#include "server/replication/server_role.h"
#include "server/resp/map_field.h"
#include "server/session/session.h"

namespace larder {
namespace {

Status Authenticate(SessionCall& call, AccessControl& access, DenialLog& denials,
                    std::string_view user, std::string_view password) {
  if (access.LogIn(call.session, user, password)) return OkStatus();
  denials.Record(call.session, {Denial::Reason::kLogin, call.args[0], std::string(user)});
  return CodedError("WRONGPASS invalid username-password pair or user is disabled.");
}

// AUTH [username] password
Status Auth(SessionCall& call, AccessControl& access, DenialLog& denials) {
  if (call.args.size() > 3) return SyntaxError();
  const bool names_user = call.args.size() == 3;
  if (!names_user && access.lacks_password()) {
    return Error(
        "AUTH <password> called without any password configured for the default user. Are you "
        "sure your configuration is correct?");
  }
  RETURN_IF_ERROR(Authenticate(call, access, denials, names_user ? call.args[1] : kDefaultUser,
                               call.args.back()));
  return call.reply.Ok();
}

Status ReplyWithGreeting(SessionCall& call, const ServerRole& role) {
  Reply& reply = call.reply;
  reply.Map(7);
  MapField(reply, "server").Bulk("redis");
  MapField(reply, "version").Bulk(kRedisVersion);
  MapField(reply, "proto").Integer(reply.protocol());
  MapField(reply, "id").Integer(call.session.id());
  MapField(reply, "mode").Bulk("standalone");
  MapField(reply, "role").Bulk(role.following() ? "replica" : "master");
  return MapField(reply, "modules").Array(0);
}

// HELLO [protover [AUTH username password] [SETNAME clientname]]
Status Hello(SessionCall& call, AccessControl& access, DenialLog& denials, const ServerRole& role,
             const AdmissionControl& admission) {
  int64_t protocol = call.session.protocol;
  if (call.args.size() > 1) {
    ASSIGN_OR_RETURN(protocol,
                     call.args.Int(1, "Protocol version is not an integer or out of range"));
    if (protocol != 2 && protocol != 3) return CodedError("NOPROTO unsupported protocol version");
  }
  Words credentials;
  std::optional<std::string_view> name;
  for (ArgReader options(call.args, 2); !options.done();) {
    if (options.Take("AUTH", 2)) {
      credentials = options.TakeWords(2);
    } else if (options.Take("SETNAME", 1)) {
      name = options.TakeWords(1)[0];
      RETURN_IF_ERROR(CheckClientName(call.txn.keyspace().memory(), *name));
    } else {
      // It may be the rest of a password that lacked its quotes.
      const std::string_view shown = credentials.empty() ? options.rest()[0] : kRedacted;
      return Error(fmt::format("Syntax error in HELLO option '{}'", shown));
    }
  }
  if (!credentials.empty())
    RETURN_IF_ERROR(Authenticate(call, access, denials, credentials[0], credentials[1]));
  if (admission.NeedsAuthentication(call.session)) {
    return CodedError(
        "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO "
        "<proto> AUTH <user> <pass> option can be used to authenticate the client and select the "
        "RESP protocol version at the same time");
  }
  if (name) call.session.SetLabel(call.session.name, *name);
  call.session.protocol = static_cast<int>(protocol);
  call.reply.set_protocol(call.session.protocol);
  return ReplyWithGreeting(call, role);
}

// PING [message]
Status Ping(SessionCall& call) {
  if (call.args.size() > 2) return ArityError("ping");
  const bool has_message = call.args.size() == 2;
  if (call.session.subscriptions != 0 && call.session.protocol == 2) {
    call.reply.Array(2);
    call.reply.Bulk("pong");
    return call.reply.Bulk(has_message ? call.args[1] : "");
  }
  return has_message ? call.reply.Bulk(call.args[1]) : call.reply.Simple("PONG");
}

// ECHO message
Status Echo(Call& call) { return call.reply.Bulk(call.args[1]); }

// SELECT index
Status Select(SessionCall& call) {
  ASSIGN_OR_RETURN(const Database selected, call.DatabaseAt(1));
  call.execution.set_database(selected.number());
  return call.reply.Ok();
}

// QUIT
Status Quit(SessionCall& call) {
  call.session.close_after_reply = true;
  return call.reply.Ok();
}

// RESET
Status Reset(SessionCall& call, Dispatcher& dispatcher, AccessControl& access) {
  Session& session = call.session;
  EndMulti(dispatcher.watches(), session);
  dispatcher.Reset(session);
  call.execution.set_database(0);
  session.protocol = 2;
  access.LogOut(session);
  session.SetLabel(session.name, "");
  session.no_touch = false;
  session.no_evict = false;
  session.reply_mode = Session::ReplyMode::kOn;
  return call.reply.Simple("RESET");
}

constexpr uint32_t kHandshake = kNoScript | kLoading | kStale | kFast | kNoAuth | kAllowBusy;
constexpr uint32_t kLeaves = kHandshake | kNotQueued | kWhileSubscribed | kAfterPushes;

// clang-format off
constexpr CommandRow kRows[] = {
    {"auth", -2, kHandshake, {}, With<Auth>,
     "[username] password", "Authenticates the connection."},
    {"echo", 2, kLoading | kStale | kFast | kRepeatable, {}, Echo,
     "message", "Replies with the message."},
    {"hello", -1, kHandshake, {}, With<Hello>,
     "[protover [AUTH username password] [SETNAME clientname]]",
     "Chooses the protocol version and describes the server."},
    {"ping", -1, kFast | kRepeatable | kWhileSubscribed, {}, With<Ping>,
     "[message]", "Replies with PONG, or with the message."},
    {"quit", -1, kLeaves, {}, With<Quit>,
     "", "Closes the connection after its last reply."},
    {"reset", 1, kLeaves, {}, With<Reset>,
     "", "Makes the connection as it was when new."},
    {"select", 2, kLoading | kStale | kFast | kRepeatable, {}, With<Select>,
     "index", "Chooses the database that later commands use."},
};
// clang-format on

}  // namespace

CommandFamily ConnectionCommands() { return {"connection", kRows}; }

}  // namespace larder
