#include "server/introspection/command_description.h"

#include <algorithm>
#include <initializer_list>

#include "server/dispatch/categories.h"
#include "server/introspection/syntax_tree.h"

namespace larder {
namespace {

using Kind = KeySpec::Kind;

void WriteNames(const std::vector<std::string_view>& names, Reply& reply, const char* prefix = "") {
  reply.Set(names.size());
  for (const std::string_view name : names) reply.Simple(prefix + std::string(name));
}

// The first key, the last and the step, for the keys that stand at fixed places.
void WriteKeyRange(const Command& command, Reply& reply) {
  KeySpec range = command.keys[0].kind == Kind::kRange ? command.keys[0] : KeySpec();
  const KeySpec& next = command.keys[1];
  if (range.first != 0 && next.kind == Kind::kRange && next.first == range.last + 1) {
    range.last = next.last;
  }
  for (const int number : {range.first, range.last, range.step}) reply.Integer(number);
}

void WriteSearch(std::string_view name, std::string_view type,
                 std::initializer_list<std::pair<std::string_view, int>> spec, Reply& reply) {
  reply.Bulk(name);
  reply.Map(2);
  reply.Bulk("type");
  reply.Bulk(type);
  reply.Bulk("spec");
  reply.Map(spec.size());
  for (const auto& [field, number] : spec) {
    reply.Bulk(field);
    reply.Integer(number);
  }
}

void WriteKeySpec(const KeySpec& spec, Reply& reply) {
  reply.Map(3);
  reply.Bulk("flags");
  DescribeKeyUse(spec.use, reply);
  if (spec.kind == Kind::kFound) {
    WriteSearch("begin_search", "unknown", {}, reply);
    WriteSearch("find_keys", "unknown", {}, reply);
    return;
  }
  WriteSearch("begin_search", "index", {{"index", spec.first}}, reply);
  if (spec.kind == Kind::kCounted) {
    WriteSearch("find_keys", "keynum", {{"keynumidx", 0}, {"firstkey", 1}, {"keystep", 1}}, reply);
    return;
  }
  const int last = spec.last < 0 ? spec.last : spec.last - spec.first;
  WriteSearch("find_keys", "range", {{"lastkey", last}, {"keystep", spec.step}, {"limit", 0}},
              reply);
}

void WriteField(std::string_view name, std::string_view value, Reply& reply) {
  reply.Bulk(name);
  reply.Bulk(value);
}

void WriteArguments(const std::vector<Argument>& arguments, Reply& reply) {
  reply.Bulk("arguments");
  reply.Array(arguments.size());
  for (const Argument& argument : arguments) {
    std::vector<std::string_view> flags;
    if (argument.optional) flags.emplace_back("optional");
    if (argument.multiple) flags.emplace_back("multiple");
    reply.Map(2 + !argument.token.empty() + !flags.empty() + !argument.parts.empty());
    WriteField("name", argument.name, reply);
    WriteField("type", argument.type, reply);
    if (!argument.token.empty()) WriteField("token", argument.token, reply);
    if (!flags.empty()) {
      reply.Bulk("flags");
      WriteNames(flags, reply);
    }
    if (!argument.parts.empty()) WriteArguments(argument.parts, reply);
  }
}

}  // namespace

void DescribeKeyUse(KeyUse use, Reply& reply) {
  // In the order of KeyUse's bits.
  constexpr std::string_view kNames[] = {"RO",     "RW",     "OW",     "RM",     "access",
                                         "update", "insert", "delete", "not_key"};
  std::vector<std::string_view> names;
  for (size_t bit = 0; bit < std::size(kNames); ++bit) {
    if (use & 1U << bit) names.push_back(kNames[bit]);
  }
  WriteNames(names, reply);
}

void DescribeCommand(const Command& command, Reply& reply) {
  reply.Array(10);
  reply.Bulk(command.name);
  reply.Integer(command.arity);
  WriteNames(FlagNamesOf(command), reply);
  WriteKeyRange(command, reply);
  WriteNames(CategoriesOf(command), reply, "@");
  // Tips, which are for cluster clients.
  reply.Set(0);
  const size_t specs =
      std::ranges::find(command.keys, Kind::kNone, &KeySpec::kind) - command.keys.begin();
  reply.Set(specs);
  for (size_t i = 0; i < specs; ++i) WriteKeySpec(command.keys[i], reply);
  command.subcommands.empty() ? reply.Set(0) : reply.Array(command.subcommands.size());
  for (const Command* subcommand : command.subcommands) DescribeCommand(*subcommand, reply);
}

void DocumentCommand(const Command& command, Reply& reply) {
  const bool is_container = !command.subcommands.empty();
  const std::vector<Argument> arguments = ParseSyntax(is_container ? "" : command.syntax);
  reply.Bulk(command.name);
  reply.Map(2 + !arguments.empty() + is_container);
  WriteField("summary", command.summary, reply);
  WriteField("group", command.group, reply);
  if (!arguments.empty()) WriteArguments(arguments, reply);
  if (!is_container) return;
  reply.Bulk("subcommands");
  reply.Map(command.subcommands.size());
  for (const Command* subcommand : command.subcommands) DocumentCommand(*subcommand, reply);
}

}  // namespace larder
