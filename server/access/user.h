#ifndef LARDER_SERVER_ACCESS_USER_H_
#define LARDER_SERVER_ACCESS_USER_H_

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/access/selector.h"
#include "server/session/session.h"

namespace larder {

// Where rules come from, which decides how an error points at one. A file's errors reach the log,
// where a word that is no rule might be part of a password, so they give only its number.
enum class RuleSource { kCommand, kFile };

// An ACL user. Once it is shared it never changes, so any thread may read it.
struct User : Principal {
  // One that is off and may do nothing.
  User(std::string_view name, RuleContext context)
      : Principal{std::string(name)}, selectors{Selector(context)} {}

  // A selector may be one word or several. After an error the user is half changed.
  Status Apply(Words rules, RuleContext context, RuleSource source);

  // Whether it is on and takes that password. The time does not depend on how near a guess is.
  bool Admits(std::string_view password_hash) const;

  std::vector<std::string> Flags() const;
  // Its line in ACL LIST and in an ACL file: "user", the name, and rules that make it again.
  std::string Describe() const;

  bool enabled = false;
  bool takes_any_password = false;
  // Only shown: a payload is always checked.
  bool sanitizes_payloads = true;
  std::vector<std::string> password_hashes;
  // The first is the one that rules outside parentheses make.
  std::vector<Selector> selectors;
};

// Null for a session without a connection.
inline std::shared_ptr<const User> UserOf(const Session& session) {
  return std::static_pointer_cast<const User>(session.user.load());
}

Status CheckUserName(std::string_view name);

// The SHA-256, in lower-case hexadecimal.
std::string HashPassword(std::string_view password);

// Hexadecimal digits from the system's secure source.
StatusOr<std::string> RandomPassword(size_t digits);

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_USER_H_
