// The subcommands of CLIENT by which a connection describes and adjusts itself.

#include <fmt/core.h>

#include "engine/transaction/keyspace.h"
#include "server/commands/client/identity.h"
#include "server/commands/families.h"
#include "server/dispatch/features.h"
#include "server/introspection/client_line.h"
#include "server/session/session.h"

namespace larder {
namespace {

// CLIENT ID
Status ClientId(SessionCall& call) { return call.reply.Integer(call.session.id()); }

// CLIENT INFO
Status ClientInfo(SessionCall& call, const ClientLines& lines) {
  return call.reply.Verbatim(lines.Of(call.session, call));
}

// CLIENT GETNAME
Status ClientGetName(SessionCall& call) {
  const std::string name = call.session.name.load();
  return name.empty() ? call.reply.Null() : call.reply.Bulk(name);
}

// CLIENT SETNAME name
Status ClientSetName(SessionCall& call) {
  RETURN_IF_ERROR(CheckClientName(call.txn.keyspace().memory(), call.args[2]));
  call.session.SetLabel(call.session.name, call.args[2]);
  return call.reply.Ok();
}

// CLIENT SETINFO LIB-NAME name | LIB-VER version
Status ClientSetInfo(SessionCall& call) {
  const bool is_name = call.args.Is(2, "LIB-NAME");
  if (!is_name && !call.args.Is(2, "LIB-VER")) {
    return Error(fmt::format("Unrecognized option '{}'", call.args[2]));
  }
  if (!IsOneWord(call.args[3])) {
    return Error(
        fmt::format("{} cannot contain spaces, newlines or special characters.", call.args[2]));
  }
  Session& session = call.session;
  RETURN_IF_ERROR(CheckRoomForLabel(call.txn.keyspace().memory(), call.args[3]));
  session.SetLabel(is_name ? session.library_name : session.library_version, call.args[3]);
  return call.reply.Ok();
}

// CLIENT REPLY ON | OFF | SKIP
Status ClientReply(SessionCall& call) {
  using enum Session::ReplyMode;
  Session::ReplyMode& mode = call.session.reply_mode;
  if (call.args.Is(2, "ON")) {
    mode = kOn;
  } else if (call.args.Is(2, "OFF")) {
    mode = kOff;
  } else if (!call.args.Is(2, "SKIP")) {
    return SyntaxError();
  } else if (mode != kOff) {
    mode = kSkipNext;
  }
  // The connection drops this unless replies are now on.
  return call.reply.Ok();
}

// CLIENT NO-EVICT | NO-TOUCH ON | OFF
template <std::atomic<bool> Session::* kFlag>
Status ClientSwitch(SessionCall& call) {
  if (!call.args.Is(2, "ON") && !call.args.Is(2, "OFF")) return SyntaxError();
  call.session.*kFlag = call.args.Is(2, "ON");
  return call.reply.Ok();
}

constexpr uint32_t kFlags = kNoScript | kLoading | kStale;

// clang-format off
constexpr CommandRow kRows[] = {
    {"client|getname", 2, kFlags, {}, With<ClientGetName>,
     "", "Gives the connection's name."},
    {"client|id", 2, kFlags, {}, With<ClientId>,
     "", "Gives the connection's id."},
    {"client|info", 2, kFlags, {}, With<ClientInfo>,
     "", "Describes the connection."},
    {"client|no-evict", 3, kFlags | kAdmin, {}, With<ClientSwitch<&Session::no_evict>>,
     "ON|OFF", "Keeps maxmemory-clients from closing this connection."},
    {"client|no-touch", 3, kFlags, {}, With<ClientSwitch<&Session::no_touch>>,
     "ON|OFF", "Chooses whether the connection's reads leave the idle time of keys alone."},
    {"client|reply", 3, kFlags, {}, With<ClientReply>,
     "ON|OFF|SKIP", "Turns replies on or off, or drops the next one."},
    {"client|setinfo", 4, kFlags, {}, With<ClientSetInfo>,
     "LIB-NAME libname|LIB-VER libver", "Records which library the client uses."},
    {"client|setname", 3, kFlags, {}, With<ClientSetName>,
     "connection-name", "Names the connection."},
};
// clang-format on

}  // namespace

CommandFamily ClientCommands() { return {"connection", kRows}; }

}  // namespace larder
