// Whether a user may make a request.

#ifndef LARDER_SERVER_ACCESS_PERMISSION_H_
#define LARDER_SERVER_ACCESS_PERMISSION_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "server/dispatch/command.h"
#include "server/resp/args.h"

namespace larder {

class Session;
struct User;

struct Denial {
  // In the order in which a request is checked.
  enum class Reason { kLogin, kCommand, kKey, kChannel };

  // As ACL LOG gives it.
  std::string_view ReasonName() const;
  // For the client itself, and for ACL DRYRUN, which names the key or channel.
  std::string Message() const;
  std::string DetailedMessage() const;

  Reason reason;
  // The command, key or channel. It may be a view of the request.
  std::string_view object;
  std::string user_name;
};

// Command::FindKeys, and what SET and BITFIELD do to their key by their options.
// The command must accept `args`.
void FindKeysAndUses(const Command& command, Args args, std::vector<KeyArgument>& keys);

// Nothing if the request is allowed. For an unrestricted session that takes one atomic load.
// A script may ask about a request that lacks arguments, which is judged by those that it has.
std::optional<Denial> FindDenial(const User& user, const Command& command, Args args);
std::optional<Denial> FindDenial(const Session& session, const Command& command, Args args);

// Whether a selector that allows the request also lets it read any key at all, as SORT's patterns
// need.
bool MayReadEveryKey(const Session& session, const Command& command, Args args);

std::string UserNameOf(const Session& session);

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_PERMISSION_H_
