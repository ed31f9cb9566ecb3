// Whether a user may make a request, and what becomes of one that it may not.

#ifndef LARDER_SERVER_ACCESS_PERMISSION_H_
#define LARDER_SERVER_ACCESS_PERMISSION_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "server/dispatch/call.h"

namespace larder {

struct User;

struct Denial {
  // In the order in which a request is checked.
  enum class Reason { kLogin, kCommand, kKey, kChannel };

  // For the client itself, and for ACL DRYRUN, which names the key or channel.
  std::string Message() const;
  std::string DetailedMessage() const;

  Reason reason;
  // The command, key or channel. It may be a view of the request.
  std::string_view object;
  std::string user_name;
};

// Command::FindKeys, and what SET and BITFIELD do to their key by their options.
// REQUIRES: command.Accepts(args.size()).
void FindKeysAndUses(const Command& command, Args args, std::vector<KeyArgument>& keys);

// Nothing if the request is allowed. For an unrestricted session that takes one atomic load.
// A script may ask about a request that lacks arguments, which is judged by those that it has.
std::optional<Denial> FindDenial(const User& user, const Command& command, Args args);
std::optional<Denial> FindDenial(const Session& session, const Command& command, Args args);

// Whether a selector that allows the request also lets it read any key at all, as SORT's patterns
// need.
bool MayReadEveryKey(const Session& session, const Command& command, Args args);

// A client's own request: a NOPERM error, counted and logged, unless it is allowed.
Status Authorize(Server& server, const Session& session, const Command& command, Args args);

// Counts and logs a denial, at once or, within EXEC or a script, when the attempt stands.
void RecordDenial(Server& server, const Session& session, const Denial& denial);
void RecordNestedDenial(const Call& call, const Denial& denial);

std::string UserNameOf(const Session& session);

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_PERMISSION_H_
