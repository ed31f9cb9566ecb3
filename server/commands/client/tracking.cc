// The subcommands of CLIENT for client-side caching.

#include "server/pubsub/tracking.h"

#include "server/commands/families.h"
#include "server/dispatch/features.h"
#include "server/session/session.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

StatusOr<TrackingMode> ParseMode(const Call& call, const SessionTable& sessions) {
  TrackingMode mode;
  for (ArgReader options(call.args, 3); !options.done();) {
    if (options.Take("REDIRECT", 1)) {
      if (mode.redirect != 0) return Error("A client can only redirect to a single other client");
      ASSIGN_OR_RETURN(mode.redirect, options.Int());
      if (!sessions.Find(mode.redirect)) {
        return Error("The client ID you want redirect to does not exist");
      }
    } else if (options.Take("PREFIX", 1)) {
      mode.prefixes.emplace_back(*options.Next());
    } else if (options.Take("BCAST")) {
      mode.broadcast = true;
    } else if (options.Take("OPTIN")) {
      mode.opt_in = true;
    } else if (options.Take("OPTOUT")) {
      mode.opt_out = true;
    } else if (options.Take("NOLOOP")) {
      mode.no_loop = true;
    } else {
      return SyntaxError();
    }
  }
  return mode;
}

// CLIENT TRACKING ON | OFF [REDIRECT id] [PREFIX prefix ...] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
Status ClientTracking(SessionCall& call, Tracking& tracking, const SessionTable& sessions) {
  ASSIGN_OR_RETURN(TrackingMode mode, ParseMode(call, sessions));
  if (call.args.Is(2, "ON")) {
    RETURN_IF_ERROR(tracking.Enable(call.session, std::move(mode)));
  } else if (call.args.Is(2, "OFF")) {
    tracking.Disable(call.session);
  } else {
    return SyntaxError();
  }
  return call.reply.Ok();
}

// CLIENT CACHING YES | NO
Status ClientCaching(SessionCall& call, const Tracking& tracking) {
  const std::optional<TrackingMode> mode = tracking.ModeOf(call.session);
  if (!mode) {
    return Error(
        "CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or "
        "OPTOUT mode enabled");
  }
  const bool yes = call.args.Is(2, "YES");
  if (!yes && !call.args.Is(2, "NO")) return SyntaxError();
  if (yes && !mode->opt_in) {
    return Error("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.");
  }
  if (!yes && !mode->opt_out) {
    return Error("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.");
  }
  call.session.caching = true;
  return call.reply.Ok();
}

// CLIENT GETREDIR
Status ClientGetRedir(SessionCall& call, const Tracking& tracking) {
  const std::optional<TrackingMode> mode = tracking.ModeOf(call.session);
  return call.reply.Integer(mode ? static_cast<int64_t>(mode->redirect) : -1);
}

std::vector<std::string_view> FlagsOf(const std::optional<TrackingMode>& mode, bool caching) {
  if (!mode) return {"off"};
  std::vector<std::string_view> flags = {"on"};
  if (mode->broadcast) flags.emplace_back("bcast");
  if (mode->opt_in) flags.emplace_back("optin");
  if (mode->opt_in && caching) flags.emplace_back("caching-yes");
  if (mode->opt_out) flags.emplace_back("optout");
  if (mode->opt_out && caching) flags.emplace_back("caching-no");
  if (mode->no_loop) flags.emplace_back("noloop");
  if (mode->redirect_broken) flags.emplace_back("broken_redirect");
  return flags;
}

// CLIENT TRACKINGINFO
Status ClientTrackingInfo(SessionCall& call, const Tracking& tracking) {
  const std::optional<TrackingMode> mode = tracking.ModeOf(call.session);
  const std::vector<std::string_view> flags = FlagsOf(mode, call.session.caching);
  Reply& reply = call.reply;
  reply.Map(3);
  reply.Bulk("flags");
  reply.Set(flags.size());
  for (const std::string_view flag : flags) reply.Bulk(flag);
  reply.Bulk("redirect");
  RETURN_IF_ERROR(ClientGetRedir(call, tracking));
  reply.Bulk("prefixes");
  return mode ? reply.BulkArray(mode->prefixes) : reply.Array(0);
}

constexpr uint32_t kFlags = kNoScript | kLoading | kStale;

// clang-format off
constexpr CommandRow kRows[] = {
    {"client|caching", 3, kFlags, {}, With<ClientCaching>,
     "YES|NO", "Opts the next command in to tracking, or out of it."},
    {"client|getredir", 2, kFlags, {}, With<ClientGetRedir>,
     "", "Gives the id of the client that gets this connection's invalidations."},
    {"client|tracking", -3, kFlags, {}, With<ClientTracking>,
     "ON|OFF [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] "
     "[NOLOOP]",
     "Has the server report changes to the keys that the client may have cached."},
    {"client|trackinginfo", 2, kFlags, {}, With<ClientTrackingInfo>,
     "", "Describes the connection's tracking."},
};
// clang-format on

}  // namespace

CommandFamily ClientTrackingCommands() { return {"connection", kRows}; }

}  // namespace larder
