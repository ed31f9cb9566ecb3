#include <fmt/core.h>

#include <algorithm>

#include "engine/transaction/keyspace.h"
#include "server/access/access_control.h"
#include "server/access/denial_log.h"
#include "server/access/permission.h"
#include "server/access/user.h"
#include "server/commands/families.h"
#include "server/dispatch/categories.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/features.h"
#include "server/resp/map_field.h"

namespace larder {
namespace {

// ACL CAT [category]
Status AclCat(Call& call, const CommandTable& commands) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  if (call.args.size() == 2) return call.reply.BulkArray(CategoryNames());
  const std::string category = ToLower(call.args[2]);
  if (std::ranges::count(CategoryNames(), category) == 0) {
    return Error(fmt::format("Unknown category '{}'", call.args[2].substr(0, 128)));
  }
  std::vector<std::string_view> names;
  for (const Command& command : commands.all()) {
    if (std::ranges::count(CategoriesOf(command), category) != 0) names.push_back(command.name);
  }
  return call.reply.BulkArray(names);
}

// ACL DELUSER username [username ...]
Status AclDelUser(SessionCall& call, AccessControl& access) {
  ASSIGN_OR_RETURN(const int64_t deleted, access.DeleteUsers(call.args.subspan(2), call.session));
  return call.reply.Integer(deleted);
}

// ACL DRYRUN username command [arg ...]
Status AclDryRun(Call& call, const AccessControl& access, const CommandTable& commands) {
  const std::shared_ptr<const User> user = access.Find(call.args[2]);
  if (user == nullptr) return Error(fmt::format("User '{}' not found", call.args[2]));
  const Args request = call.args.subspan(3);
  const Command* command = commands.Resolve(request).value_or(nullptr);
  if (command == nullptr) return Error(fmt::format("Command '{}' not found", request[0]));
  if (!command->Accepts(request.size())) return ArityError(command->name);
  const std::optional<Denial> denial = FindDenial(*user, *command, request);
  return denial ? call.reply.Bulk(denial->DetailedMessage()) : call.reply.Ok();
}

// ACL GENPASS [bits]
Status AclGenPass(Call& call) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  ASSIGN_OR_RETURN(const int64_t bits, call.args.size() == 3 ? call.args.Int(2) : 256);
  if (bits <= 0 || bits > 4096) {
    return Error(
        "ACL GENPASS argument must be the number of bits for the output password, a positive "
        "number up to 4096");
  }
  ASSIGN_OR_RETURN(const std::string password, RandomPassword((bits + 3) / 4));
  return call.reply.Bulk(password);
}

void WriteSelector(const Selector& selector, Reply& reply) {
  MapField(reply, "commands").Bulk(selector.DescribeCommands());
  MapField(reply, "keys").Bulk(selector.DescribeKeys());
  MapField(reply, "channels").Bulk(selector.DescribeChannels());
}

// ACL GETUSER username
Status AclGetUser(Call& call, const AccessControl& access) {
  const std::shared_ptr<const User> user = access.Find(call.args[2]);
  Reply& reply = call.reply;
  if (user == nullptr) return reply.Null();
  reply.Map(6);
  const std::vector<std::string> flags = user->Flags();
  MapField(reply, "flags").Set(flags.size());
  for (const std::string& flag : flags) reply.Bulk(flag);
  MapField(reply, "passwords").BulkArray(user->password_hashes);
  WriteSelector(user->selectors.front(), reply);
  MapField(reply, "selectors").Array(user->selectors.size() - 1);
  for (const Selector& selector : std::span(user->selectors).subspan(1)) {
    reply.Map(3);
    WriteSelector(selector, reply);
  }
  return OkStatus();
}

// ACL LIST | USERS
template <bool kWithRules>
Status AclList(Call& call, const AccessControl& access) {
  const Users users = access.users();
  call.reply.Array(users.size());
  for (const auto& [name, user] : users) call.reply.Bulk(kWithRules ? user->Describe() : name);
  return OkStatus();
}

// ACL LOAD
Status AclLoad(SessionCall& call, AccessControl& access) {
  RETURN_IF_ERROR(access.LoadFile(call.session));
  return call.reply.Ok();
}

void WriteLogEntry(const DenialLog::Entry& entry, int64_t now, Reply& reply) {
  reply.Map(10);
  MapField(reply, "count").Integer(entry.count);
  MapField(reply, "reason").Bulk(entry.reason);
  MapField(reply, "context").Bulk(entry.context);
  MapField(reply, "object").Bulk(entry.object);
  MapField(reply, "username").Bulk(entry.user_name);
  MapField(reply, "age-seconds").Double(static_cast<double>(now - entry.updated_at) / 1000);
  MapField(reply, "client-info").Bulk(entry.client);
  MapField(reply, "entry-id").Integer(entry.id);
  MapField(reply, "timestamp-created").Integer(entry.created_at);
  MapField(reply, "timestamp-last-updated").Integer(entry.updated_at);
}

// ACL LOG [count | RESET]
Status AclLog(Call& call, DenialLog& log) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  if (call.args.Is(2, "RESET")) {
    log.Clear();
    return call.reply.Ok();
  }
  ASSIGN_OR_RETURN(const int64_t count, call.args.size() == 3 ? call.args.Int(2) : 10);
  RETURN_IF_ERROR(call.txn.ReserveForCommand(log.memory()));
  const std::vector<DenialLog::Entry> entries = log.Latest(std::max<int64_t>(count, 0));
  const int64_t now = Millis(call.txn.keyspace().clock().Now());
  call.reply.Array(entries.size());
  for (const DenialLog::Entry& entry : entries) WriteLogEntry(entry, now, call.reply);
  return OkStatus();
}

// ACL SAVE
Status AclSave(Call& call, AccessControl& access) {
  RETURN_IF_ERROR(access.SaveFile());
  return call.reply.Ok();
}

// ACL SETUSER username [rule ...]
Status AclSetUser(SessionCall& call, AccessControl& access) {
  RETURN_IF_ERROR(access.SetUser(call.args[2], call.args.subspan(3), call.session));
  return call.reply.Ok();
}

// ACL WHOAMI
Status AclWhoAmI(SessionCall& call) { return call.reply.Bulk(UserNameOf(call.session)); }

constexpr uint32_t kForAnyone = kNoScript | kLoading | kStale;
constexpr uint32_t kAdministers = kForAnyone | kAdmin;
constexpr uint32_t kUsesUsers = kAdministers | kLocksSettings;

// clang-format off
constexpr CommandRow kRows[] = {
    {"acl|cat", -2, kForAnyone, {}, With<AclCat>,
     "[category]", "Names the categories, or the commands in one."},
    {"acl|deluser", -3, kUsesUsers | kSlow, {}, With<AclDelUser>,
     "username [username ...]", "Deletes users and closes their connections."},
    {"acl|dryrun", -4, kUsesUsers, {}, With<AclDryRun>,
     "username command [arg [arg ...]]", "Tells whether a user may make a request."},
    {"acl|genpass", -2, kForAnyone, {}, AclGenPass,
     "[bits]", "Makes up a password, of 256 bits unless told."},
    {"acl|getuser", 3, kUsesUsers, {}, With<AclGetUser>,
     "username", "Describes a user, part by part."},
    {"acl|list", 2, kUsesUsers, {}, With<AclList<true>>,
     "", "Gives every user's rules, as an ACL file has them."},
    {"acl|load", 2, kUsesUsers | kSlow, {}, With<AclLoad>,
     "", "Replaces the users with those of the ACL file, all or none."},
    {"acl|log", -2, kAdministers, {}, With<AclLog>,
     "[count | RESET]", "Gives or forgets the latest refused requests and logins."},
    {"acl|save", 2, kUsesUsers | kSlow, {}, With<AclSave>,
     "", "Writes the users to the ACL file."},
    {"acl|setuser", -3, kUsesUsers | kSlow, {}, With<AclSetUser>,
     "username [rule [rule ...]]", "Makes or changes a user, by all of the rules or none."},
    {"acl|users", 2, kUsesUsers, {}, With<AclList<false>>,
     "", "Names the users."},
    {"acl|whoami", 2, kForAnyone, {}, With<AclWhoAmI>,
     "", "Names the connection's user."},
};
// clang-format on

}  // namespace

CommandFamily AclCommands() { return {"server", kRows}; }

}  // namespace larder
