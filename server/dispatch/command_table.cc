#include "server/dispatch/command_table.h"

#include <fmt/core.h>

#include <cassert>

#include "server/dispatch/call.h"
#include "server/dispatch/features.h"

namespace larder {
namespace {

constexpr size_t kSlots = 2048;
constexpr size_t kMaxEchoedBytes = 128;

// <container> HELP
Status Help(Call& call, const CommandTable& commands) {
  const Command& container = *commands.Find(call.args[0]);
  call.reply.Array(1 + 2 * container.subcommands.size());
  call.reply.Simple(fmt::format("{} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:",
                                ToUpper(container.name)));
  for (const Command* subcommand : container.subcommands) {
    const std::string name = ToUpper(subcommand->name.substr(container.name.size() + 1));
    call.reply.Simple(subcommand->syntax.empty() ? name
                                                 : fmt::format("{} {}", name, subcommand->syntax));
    call.reply.Simple(fmt::format("    {}", subcommand->summary));
  }
  return OkStatus();
}

// As much of a client's word as an error repeats.
std::string_view Echo(std::string_view word, size_t limit = kMaxEchoedBytes) {
  return word.substr(0, std::min(limit, word.find('\0')));
}

Status UnknownCommandError(Args args) {
  std::string first_arguments;
  for (const std::string_view word : args.subspan(1)) {
    if (first_arguments.size() >= kMaxEchoedBytes) break;
    first_arguments += fmt::format("'{}' ", Echo(word, kMaxEchoedBytes - first_arguments.size()));
  }
  return Error(fmt::format("unknown command '{}', with args beginning with: {}", Echo(args[0]),
                           first_arguments));
}

}  // namespace

CommandTable::CommandTable(std::span<const CommandFamily> families) : slots_(kSlots) {
  for (const CommandFamily& family : families) {
    for (const CommandRow& row : family.rows) {
      const size_t bar = row.name.find('|');
      Command& command = Add(row, family.group);
      if (bar == std::string_view::npos) continue;
      ContainerFor(row.name.substr(0, bar), family.group).subcommands.push_back(&command);
    }
  }
  for (size_t id = 0; id < commands_.size(); ++id) {
    Command& container = commands_[id];
    if (container.subcommands.empty()) continue;
    const std::string& name = names_.emplace_back(fmt::format("{}|help", container.name));
    const uint32_t flags =
        kLoading | kStale | kRepeatable | (container.flags & kConnectionCategory);
    container.subcommands.push_back(
        &Add({name, 2, flags, {}, With<Help>, "", "Lists the subcommands."}, container.group));
  }
}

void CommandTable::Bind(Features features) {
  features.Add(*this);
  for (Command& command : commands_) {
    if (command.handler.bind != nullptr) command.bound_handler = command.handler.bind(features);
  }
}

Command& CommandTable::Add(const CommandRow& row, std::string_view group) {
  Command*& slot = slots_[SlotOf(row.name)];
  // A container's own row may come after those of its subcommands.
  if (slot == nullptr)
    slot = &commands_.emplace_back(Command{{.group = group, .id = commands_.size()}});
  assert(row.add_queue_locks == nullptr || (row.flags & kNotQueued) != 0);
  static_cast<CommandSpec&>(*slot) = {row.name,    row.arity,     row.flags,   row.keys, row.syntax,
                                      row.summary, row.add_locks, slot->group, slot->id};
  slot->handler = row.handler;
  slot->add_queue_locks = row.add_queue_locks;
  return *slot;
}

Command& CommandTable::ContainerFor(std::string_view name, std::string_view group) {
  if (Command* container = slots_[SlotOf(name)]) return *container;
  return Add({name, -2, 0, {}, {}, "subcommand [argument ...]", "Runs one of its subcommands."},
             group);
}

// Where the name is, or where it would go.
size_t CommandTable::SlotOf(std::string_view name) const {
  size_t slot = 0;
  for (const char c : name.substr(0, 32)) slot = slot * 31 + (c | 0x20);
  for (slot %= kSlots;; slot = (slot + 1) % kSlots) {
    if (slots_[slot] == nullptr || EqualsIgnoreCase(slots_[slot]->name, name)) return slot;
  }
}

const Command* CommandTable::Find(std::string_view name) const { return slots_[SlotOf(name)]; }

StatusOr<const Command*> CommandTable::Resolve(Args args) const {
  assert(!args.empty());
  const Command* command = Find(args[0]);
  if (command == nullptr || command->name.find('|') != std::string_view::npos) {
    return UnknownCommandError(args);
  }
  if (command->subcommands.empty() || args.size() == 1) return command;
  for (const Command* subcommand : command->subcommands) {
    if (args.Is(1, subcommand->name.substr(command->name.size() + 1))) return subcommand;
  }
  return Error(
      fmt::format("unknown subcommand '{}'. Try {} HELP.", Echo(args[1]), ToUpper(command->name)));
}

}  // namespace larder
