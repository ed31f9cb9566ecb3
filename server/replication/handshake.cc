#include "server/replication/handshake.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <string>
#include <vector>

#include "encoding/number.h"
#include "encoding/text.h"
#include "server/config/options.h"
#include "server/net/peer.h"

namespace larder {
namespace {

Status Refusal(std::string_view request, const Peer::Answer& answer) {
  return IoError(fmt::format("the primary answered {} with {}{}", request,
                             Quote(answer.text.substr(0, 200)),
                             answer.text.starts_with("NOAUTH") ? ": set masterauth" : ""));
}

Status Authenticate(Peer& primary, const Options& options) {
  const std::string user = options.masteruser.load();
  const std::string password = options.masterauth.load();
  if (password.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const Peer::Answer answer, user.empty() ? primary.Ask({"AUTH", password})
                                                           : primary.Ask({"AUTH", user, password}));
  if (!answer.is_error()) return OkStatus();
  // The error for an unknown command repeats its arguments, which must stay out of the log.
  if (answer.text.starts_with("ERR unknown command")) return IoError("the primary has no AUTH");
  return Refusal("AUTH", answer);
}

// A user who may only replicate is refused INFO, and such users are Redis's.
Status CheckIsRedis(Peer& primary) {
  ASSIGN_OR_RETURN(const Peer::Answer info, primary.Ask({"INFO", "server"}));
  if (info.text.starts_with("NOAUTH")) return Refusal("INFO", info);
  if (info.text.find("\nlarder_version:") == std::string::npos) return OkStatus();
  return Error("the primary is a Larder, and following one is not supported yet: only a Redis");
}

bool IsHistory(std::string_view id) {
  return id.size() == 40 && std::ranges::all_of(id, [](uint8_t c) { return std::isalnum(c) != 0; });
}

}  // namespace

Status Introduce(Peer& primary, const Options& options) {
  RETURN_IF_ERROR(Authenticate(primary, options));
  RETURN_IF_ERROR(CheckIsRedis(primary));
  // A primary that refuses either can still be followed.
  const std::string port = std::to_string(options.port);
  RETURN_IF_ERROR(primary.Ask({"REPLCONF", "listening-port", port}).status());
  return primary.Ask({"REPLCONF", "capa", "eof", "capa", "psync2"}).status();
}

StatusOr<SyncOffer> RequestSync(Peer& primary, const StreamPosition& reached) {
  const bool resumes = !reached.history.empty();
  const std::string next = std::to_string(static_cast<uint64_t>(reached.offset) + 1);
  ASSIGN_OR_RETURN(const Peer::Answer answer, resumes
                                                  ? primary.Ask({"PSYNC", reached.history, next})
                                                  : primary.Ask({"PSYNC", "?", "-1"}));
  const auto words = SplitWords(answer.text).value_or(std::vector<std::string>());
  if (answer.type != '+' || words.empty()) return Refusal("PSYNC", answer);
  const bool names_history = words.size() > 1 && IsHistory(words[1]);
  if (words[0] == "CONTINUE" && resumes) {
    return SyncOffer{
        false, {names_history ? words[1] : reached.history, reached.offset, reached.database}};
  }
  const int64_t offset = words.size() == 3 ? ParseInt(words[2]).value_or(-1) : -1;
  if (words[0] != "FULLRESYNC" || !names_history || offset < 0) return Refusal("PSYNC", answer);
  return SyncOffer{true, {words[1], offset}};
}

}  // namespace larder
