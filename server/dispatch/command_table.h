#ifndef LARDER_SERVER_DISPATCH_COMMAND_TABLE_H_
#define LARDER_SERVER_DISPATCH_COMMAND_TABLE_H_

#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/dispatch/command.h"
#include "server/resp/args.h"

namespace larder {

// Every command, by name. After Bind it never changes, so any thread may read it.
class CommandTable {
 public:
  explicit CommandTable(std::span<const CommandFamily> families);

  // Gives the handlers their features, among which is this table. Until then the table can be read,
  // but only plain handlers can run.
  void Bind(Features features);

  // Commands and subcommands, in the order of their ids.
  const std::deque<Command>& all() const { return commands_; }

  // By a name such as "get" or "config|get", in any letter case. Null if there is none.
  const Command* Find(std::string_view name) const;

  // The command or subcommand that a request names, or Redis's error for an unknown one. The number
  // of arguments is not checked, but there must be one.
  StatusOr<const Command*> Resolve(Args args) const;

 private:
  Command& Add(const CommandRow& row, std::string_view group);
  Command& ContainerFor(std::string_view name, std::string_view group);
  size_t SlotOf(std::string_view name) const;

  std::deque<Command> commands_;
  // The names of the rows that the table itself adds.
  std::deque<std::string> names_;
  std::vector<Command*> slots_;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_COMMAND_TABLE_H_
