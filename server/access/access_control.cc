#include "server/access/access_control.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/system/log.h"
#include "server/access/denial_log.h"
#include "server/access/permission.h"
#include "server/access/user.h"
#include "server/config/config_text.h"
#include "server/config/options.h"
#include "server/pubsub/subscriptions.h"
#include "server/session/session.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

constexpr size_t kBytesPerUser = 1024;

// Each word of a rule is a string of its own.
size_t FootprintOf(const User& user) { return kBytesPerUser + 4 * user.Describe().size(); }

// One that a client has made.
struct ChargedUser {
  ChargedUser(User made, MemoryAccount& account, size_t bytes)
      : user(std::move(made)), memory(account, MemoryUse::kRegistrations, bytes) {}

  const User user;
  const MemoryCharge memory;
};

void RequirePassword(User& user, const std::string& password) {
  user.takes_any_password = password.empty();
  user.password_hashes.clear();
  if (!password.empty()) user.password_hashes.push_back(HashPassword(password));
}

// The default user, where nothing declares it.
std::shared_ptr<const User> ImpliedUser(RuleContext context, const std::string& password) {
  constexpr std::string_view kRules[] = {"on", "~*", "&*", "+@all"};
  auto user = std::make_shared<User>(kDefaultUser, context);
  user->Apply(kRules, context, RuleSource::kFile).IgnoreError();
  RequirePassword(*user, password);
  return user;
}

// `words` are a name and then its rules.
Status Declare(std::span<const std::string> words, RuleContext context, Users& users) {
  RETURN_IF_ERROR(CheckUserName(words.front()));
  if (users.contains(words.front())) {
    return Error(fmt::format("Duplicate user '{}' found", words.front()));
  }
  auto user = std::make_shared<User>(words.front(), context);
  const std::vector<std::string_view> rules(words.begin() + 1, words.end());
  RETURN_IF_ERROR(user->Apply(rules, context, RuleSource::kFile));
  users.emplace(words.front(), std::move(user));
  return OkStatus();
}

StatusOr<Users> ReadUsers(const std::string& path, RuleContext context) {
  ASSIGN_OR_RETURN(const ConfigText text, ReadConfigText(path, "ACL file"));
  Users users;
  for (size_t i = 0; i < text.lines.size(); ++i) {
    const std::vector<std::string> words = SplitAclWords(text.lines[i]);
    if (words.empty() || words.front().starts_with('#')) continue;
    const Status status = words.size() >= 2 && words.front() == "user"
                              ? Declare(std::span(words).subspan(1), context, users)
                              : Error("a line should start with user and a name");
    if (status.ok()) continue;
    return Error(fmt::format("{}:{}: {}", ConfigWord(path), i + 1, MessageOf(status)));
  }
  return users;
}

StatusOr<Users> UsersAtStart(const Options& options, RuleContext context) {
  const std::vector<std::vector<std::string>> lines = options.users.load();
  if (const std::string path = options.aclfile.load(); !path.empty()) {
    if (lines.empty()) return ReadUsers(path, context);
    return Error("there are both user lines and an aclfile: declare all users in one or the other");
  }
  Users users;
  for (const std::vector<std::string>& words : lines) {
    const Status status = Declare(words, context, users);
    if (status.ok()) continue;
    return Error(fmt::format("user {}: {}", ConfigWord(words.front()), MessageOf(status)));
  }
  return users;
}

StatusOr<std::string> FilePathOf(const Options& options) {
  std::string path = options.aclfile.load();
  if (!path.empty()) return path;
  return Error(
      "This Redis instance is not configured to use an ACL file. You may want to specify users via "
      "the ACL SETUSER command and then issue a CONFIG REWRITE (assuming you have a Redis "
      "configuration file set) in order to store users in the Redis configuration.");
}

// The flag comes last, so that whoever finds it unset finds a user.
void Bind(Session& session, const std::shared_ptr<const User>& user) {
  session.user.store(user);
  session.unrestricted = std::ranges::any_of(user->selectors, &Selector::AllowsEverything);
}

bool MayStaySubscribed(const Subscriptions& subscriptions, const Session& session,
                       const User& user) {
  if (session.subscriptions == 0) return true;
  for (const Topic topic : {Topic::kChannel, Topic::kPattern, Topic::kShardChannel}) {
    for (const std::string& name : subscriptions.NamesOf(session, topic)) {
      const auto allows = [&](const Selector& selector) {
        return selector.AllowsChannel(name, topic == Topic::kPattern);
      };
      if (std::ranges::none_of(user.selectors, allows)) return false;
    }
  }
  return true;
}

}  // namespace

AccessControl::AccessControl(Options& options, const CommandTable& commands, MemoryAccount& account,
                             const SessionTable& sessions, const Subscriptions& subscriptions,
                             DenialLog& denials)
    : options_(options),
      commands_(commands),
      account_(account),
      sessions_(sessions),
      subscriptions_(subscriptions),
      denials_(denials) {}

RuleContext AccessControl::rule_context() const { return {&commands_, options_.acl_all_channels}; }

Status AccessControl::Start() {
  ASSIGN_OR_RETURN(Users users, UsersAtStart(options_, rule_context()));
  const MutexLock changing(change_mutex_);
  const MutexLock lock(mutex_);
  requirepass_ = options_.requirepass.load();
  Install(std::move(users), nullptr);
  changed_ = false;
  return OkStatus();
}

void AccessControl::LogOut(Session& session) {
  const MutexLock lock(mutex_);
  Bind(session, default_user());
  session.authenticated = admits_anyone();
}

bool AccessControl::LogIn(Session& session, std::string_view name, std::string_view password) {
  const std::string hash = HashPassword(password);
  const MutexLock lock(mutex_);
  const auto found = users_.find(name);
  if (found == users_.end() || !found->second->Admits(hash)) return false;
  Bind(session, found->second);
  session.authenticated = true;
  return true;
}

std::shared_ptr<const User> AccessControl::Find(std::string_view name) const {
  const MutexLock lock(mutex_);
  const auto found = users_.find(name);
  return found == users_.end() ? nullptr : found->second;
}

Users AccessControl::users() const {
  const MutexLock lock(mutex_);
  return users_;
}

Status AccessControl::SetUser(std::string_view name, Words rules, Session& caller) {
  RETURN_IF_ERROR(CheckUserName(name));
  const RuleContext context = rule_context();
  const MutexLock changing(change_mutex_);
  const std::shared_ptr<const User> before = Find(name);
  User user = before != nullptr ? *before : User(name, context);
  RETURN_IF_ERROR(user.Apply(rules, context, RuleSource::kCommand));
  // Rights can always be taken away.
  const size_t bytes = FootprintOf(user);
  if (before == nullptr || bytes > FootprintOf(*before) + kBytesPerUser / 4) {
    RETURN_IF_ERROR(account_.CheckRoomFor(MemoryUse::kRegistrations, bytes));
  }
  const auto charged = std::make_shared<ChargedUser>(std::move(user), account_, bytes);
  const MutexLock lock(mutex_);
  users_[std::string(name)] = {charged, &charged->user};
  Propagate(&caller);
  return OkStatus();
}

StatusOr<int64_t> AccessControl::DeleteUsers(Words names, Session& caller) {
  if (std::ranges::count(names, kDefaultUser) != 0) {
    return Error("The 'default' user cannot be removed");
  }
  const MutexLock changing(change_mutex_);
  const MutexLock lock(mutex_);
  int64_t deleted = 0;
  for (const std::string_view name : names) deleted += users_.erase(std::string(name));
  Propagate(&caller);
  return deleted;
}

Status AccessControl::LoadFile(Session& caller) {
  ASSIGN_OR_RETURN(const std::string path, FilePathOf(options_));
  const MutexLock changing(change_mutex_);
  StatusOr<Users> users = ReadUsers(path, rule_context());
  if (!users.ok()) {
    return Error(
        fmt::format("{}. WARNING: ACL errors detected, no change to the previously active ACL "
                    "rules was performed",
                    MessageOf(users.status())));
  }
  const MutexLock lock(mutex_);
  Install(*std::move(users), &caller);
  return OkStatus();
}

Status AccessControl::SaveFile() {
  ASSIGN_OR_RETURN(const std::string path, FilePathOf(options_));
  const MutexLock changing(change_mutex_);
  ConfigText text;
  for (const auto& [name, user] : users()) text.lines.push_back(user->Describe() + '\n');
  return ReplaceConfigText(path, text, FileMode::kPrivate);
}

void AccessControl::DeclareInOptions() {
  const MutexLock changing(change_mutex_);
  if (!changed_ || !options_.aclfile.load().empty()) return;
  // A line for this one would override any later change to requirepass in the file.
  const std::string implied = ImpliedUser(rule_context(), requirepass_)->Describe();
  std::vector<std::vector<std::string>> lines;
  for (const auto& [name, user] : users()) {
    const std::string line = user->Describe();
    if (line != implied) lines.push_back(SplitAclWords(line.substr(line.find(' '))));
  }
  options_.users.store(std::move(lines));
}

Status AccessControl::Authorize(const Session& session, const Command& command, Args args) {
  const std::optional<Denial> denial = FindDenial(session, command, args);
  if (!denial) return OkStatus();
  denials_.Record(session, *denial);
  return CodedError("NOPERM " + denial->Message());
}

void AccessControl::OnOptionsChanged() {
  const MutexLock changing(change_mutex_);
  const MutexLock lock(mutex_);
  const std::string password = options_.requirepass.load();
  if (std::exchange(requirepass_, password) == password) return;
  auto user = std::make_shared<User>(*default_user());
  RequirePassword(*user, password);
  default_user() = std::move(user);
  Propagate(nullptr);
}

void AccessControl::Install(Users users, Session* caller) {
  users.emplace(kDefaultUser, ImpliedUser(rule_context(), requirepass_));
  users_ = std::move(users);
  Propagate(caller);
  if (!requirepass_.empty() && admits_anyone()) {
    Log(LogLevel::kWarning, "requirepass has no effect: the default user is declared with nopass");
  }
}

void AccessControl::Propagate(Session* caller) {
  changed_ = true;
  lacks_password_ = default_user()->takes_any_password;
  admits_anyone_ = default_user()->takes_any_password && default_user()->enabled;
  for (const std::shared_ptr<Session>& session : sessions_.All()) {
    // One without a user is about to get the default one.
    const std::shared_ptr<const User> before = UserOf(*session);
    if (before == nullptr) continue;
    const auto found = users_.find(before->name);
    if (found == users_.end()) {
      // The rest of its transaction or script may do nothing.
      Bind(*session, std::make_shared<User>(before->name, rule_context()));
    } else {
      if (found->second == before) continue;
      Bind(*session, found->second);
      if (MayStaySubscribed(subscriptions_, *session, *found->second)) continue;
    }
    if (session.get() == caller) {
      session->close_after_reply = true;
    } else {
      session->Kill();
    }
  }
}

}  // namespace larder
