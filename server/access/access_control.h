#ifndef LARDER_SERVER_ACCESS_ACCESS_CONTROL_H_
#define LARDER_SERVER_ACCESS_ACCESS_CONTROL_H_

#include <atomic>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/system/mutex.h"
#include "server/dispatch/admission_checks.h"
#include "server/dispatch/observer.h"
#include "server/resp/args.h"

namespace larder {

class CommandTable;
class DenialLog;
struct Options;
struct RuleContext;
class SessionTable;
class Subscriptions;
struct User;

using Users = std::map<std::string, std::shared_ptr<const User>, std::less<>>;

inline constexpr std::string_view kDefaultUser = "default";

// The users, and which of them each client is. A change makes a new User and hands it to the
// sessions concerned, so checking a command never comes here. Thread-safe.
class AccessControl : public Observer, public AccessCheck {
 public:
  AccessControl(Options& options, const CommandTable& commands, MemoryAccount& account,
                const SessionTable& sessions, const Subscriptions& subscriptions,
                DenialLog& denials);

  // Makes the users that the options declare, or those of the ACL file.
  Status Start();

  // Whether the default user is `nopass`, and whether it is also `on`.
  bool lacks_password() const { return lacks_password_; }
  bool admits_anyone() const override { return admits_anyone_; }

  // Makes a client the default user, which is authenticated only if that admits anyone.
  // It must be in the SessionTable, or it would miss later changes to that user.
  void LogOut(Session& session);
  // False, and no change, unless the user exists, is on and has that password.
  bool LogIn(Session& session, std::string_view name, std::string_view password);

  // Null if there is none.
  std::shared_ptr<const User> Find(std::string_view name) const;
  Users users() const;

  // These do all or nothing. They disconnect the clients whose user goes, and those subscribed to
  // what their user loses; `caller` gets its reply first.
  Status SetUser(std::string_view name, Words rules, Session& caller);
  // Returns how many there were.
  StatusOr<int64_t> DeleteUsers(Words names, Session& caller);
  Status LoadFile(Session& caller);

  Status SaveFile();
  // For CONFIG REWRITE: brings the `user` lines of the options up to date.
  void DeclareInOptions();

  Status Authorize(const Session& session, const Command& command, Args args) override;
  void OnConnect(Session& session) override { LogOut(session); }
  void OnOptionsChanged() override;

 private:
  RuleContext rule_context() const;
  std::shared_ptr<const User>& default_user() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return users_.find(kDefaultUser)->second;
  }
  void Install(Users users, Session* caller) ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_, mutex_);
  // Brings the sessions into line with users_.
  void Propagate(Session* caller) ABSL_EXCLUSIVE_LOCKS_REQUIRED(change_mutex_, mutex_);

  Options& options_;
  const CommandTable& commands_;
  MemoryAccount& account_;
  const SessionTable& sessions_;
  const Subscriptions& subscriptions_;
  DenialLog& denials_;
  std::atomic<bool> lacks_password_ = false;
  std::atomic<bool> admits_anyone_ = false;

  // A change holds the first throughout, also while it waits for the disk, and the second only to
  // store its result: loops take that one.
  Mutex change_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  mutable Mutex mutex_;
  Users users_ ABSL_GUARDED_BY(mutex_);
  // The value of requirepass that has been applied.
  std::string requirepass_ ABSL_GUARDED_BY(change_mutex_);
  // Whether the users may differ from those of the start.
  bool changed_ ABSL_GUARDED_BY(change_mutex_) = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_ACCESS_CONTROL_H_
