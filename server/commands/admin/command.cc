#include <algorithm>

#include "encoding/glob.h"
#include "server/access/permission.h"
#include "server/commands/arguments/pattern_limit.h"
#include "server/commands/families.h"
#include "server/dispatch/categories.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/features.h"
#include "server/introspection/command_description.h"

namespace larder {
namespace {

// Those that the arguments after the subcommand name, with null for an unknown one, or else all.
std::vector<const Command*> NamedCommands(const Call& call, const CommandTable& table) {
  std::vector<const Command*> commands;
  for (size_t i = 2; i < call.args.size(); ++i) commands.push_back(table.Find(call.args[i]));
  if (!commands.empty()) return commands;
  for (const Command& command : table.all()) {
    if (command.name.find('|') == std::string_view::npos) commands.push_back(&command);
  }
  return commands;
}

// COMMAND, and COMMAND INFO [command-name ...]
Status CommandInfo(Call& call, const CommandTable& table) {
  const std::vector<const Command*> commands = NamedCommands(call, table);
  call.reply.Array(commands.size());
  for (const Command* command : commands) {
    if (command == nullptr) {
      call.reply.Null();
    } else {
      DescribeCommand(*command, call.reply);
    }
  }
  return OkStatus();
}

// COMMAND COUNT
Status CommandCount(Call& call, const CommandTable& table) {
  return call.reply.Integer(std::ssize(NamedCommands(call, table)));
}

// COMMAND DOCS [command-name ...]
Status CommandDocs(Call& call, const CommandTable& table) {
  std::vector<const Command*> commands = NamedCommands(call, table);
  std::erase(commands, nullptr);
  call.reply.Map(commands.size());
  for (const Command* command : commands) DocumentCommand(*command, call.reply);
  return OkStatus();
}

// COMMAND LIST [FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]
Status CommandList(Call& call, const CommandTable& table) {
  const Args& args = call.args;
  const bool filtered = args.size() == 5 && args.Is(2, "FILTERBY") &&
                        (args.Is(3, "MODULE") || args.Is(3, "ACLCAT") || args.Is(3, "PATTERN"));
  if (!filtered && args.size() != 2) return SyntaxError();
  RETURN_IF_ERROR(AdmitPatterns(call.txn, args.last(1)));
  const std::string wanted = ToLower(args.back());
  std::vector<std::string_view> names;
  for (const Command& command : table.all()) {
    if (!filtered || (args.Is(3, "PATTERN") && GlobMatches(wanted, command.name)) ||
        (args.Is(3, "ACLCAT") && std::ranges::count(CategoriesOf(command), wanted) != 0)) {
      names.push_back(command.name);
    }
  }
  return call.reply.BulkArray(names);
}

StatusOr<std::vector<KeyArgument>> KeysOfRequest(const Call& call, const CommandTable& table) {
  const Args request = call.args.subspan(2);
  const Command* command = table.Resolve(request).value_or(nullptr);
  if (command == nullptr) return Error("Invalid command specified");
  if (command->keys[0].kind == KeySpec::Kind::kNone || command->keys[0].use & kNotAKey) {
    return Error("The command has no key arguments");
  }
  if (!command->Accepts(request.size())) {
    return Error("Invalid number of arguments specified for command");
  }
  std::vector<KeyArgument> keys;
  FindKeysAndUses(*command, request, keys);
  if (keys.empty() && !command->Has(kNoMandatoryKeys)) {
    return Error("Invalid arguments specified for command");
  }
  return keys;
}

// COMMAND GETKEYS command [arg ...]
Status CommandGetKeys(Call& call, const CommandTable& table) {
  ASSIGN_OR_RETURN(const std::vector<KeyArgument> keys, KeysOfRequest(call, table));
  call.reply.Array(keys.size());
  for (const KeyArgument& argument : keys) call.reply.Bulk(argument.key);
  return OkStatus();
}

// COMMAND GETKEYSANDFLAGS command [arg ...]
Status CommandGetKeysAndFlags(Call& call, const CommandTable& table) {
  ASSIGN_OR_RETURN(const std::vector<KeyArgument> keys, KeysOfRequest(call, table));
  call.reply.Array(keys.size());
  for (const KeyArgument& argument : keys) {
    call.reply.Array(2);
    call.reply.Bulk(argument.key);
    DescribeKeyUse(argument.use, call.reply);
  }
  return OkStatus();
}

constexpr uint32_t kFlags = kLoading | kStale | kConnectionCategory | kRepeatable;

// clang-format off
constexpr CommandRow kRows[] = {
    {"command", -1, kFlags, {}, With<CommandInfo>,
     "", "Describes every command."},
    {"command|count", 2, kFlags, {}, With<CommandCount>,
     "", "Counts the commands."},
    {"command|docs", -2, kFlags, {}, With<CommandDocs>,
     "[command-name [command-name ...]]", "Gives the summary and the arguments of commands."},
    {"command|getkeys", -3, kFlags, {}, With<CommandGetKeys>,
     "command [arg [arg ...]]", "Picks the keys out of a request."},
    {"command|getkeysandflags", -3, kFlags, {}, With<CommandGetKeysAndFlags>,
     "command [arg [arg ...]]", "Picks the keys out of a request, with what it does to each."},
    {"command|info", -2, kFlags, {}, With<CommandInfo>,
     "[command-name [command-name ...]]", "Gives the arity, flags and key positions of commands."},
    {"command|list", -2, kFlags, {}, With<CommandList>,
     "[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]",
     "Names the commands and subcommands."},
};
// clang-format on

}  // namespace

CommandFamily CommandCommands() { return {"server", kRows}; }

}  // namespace larder
