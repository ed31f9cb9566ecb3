// Keeps the generated pages of the docs in step with the tables that they come from.

#include "server/config/reference.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <map>
#include <set>
#include <sstream>
#include <string>

#include "server/commands/families.h"
#include "server/dispatch/command_table.h"

namespace larder {
namespace {

struct Absence {
  std::string_view names;
  std::string_view reason;
};

// The rest of Redis 7.4's commands.
constexpr Absence kAbsent[] = {
    {"asking cluster readonly readwrite restore-asking", "There is no cluster mode."},
    {"debug pfdebug pfselftest", "They reach into Redis's own data structures."},
    {"lolwut", "It only draws a picture."},
    {"module", "Modules are written against Redis's internals."},
};

std::string Cell(std::string_view text) {
  std::string cell;
  for (const char c : text) cell += c == '|' ? "\\|" : std::string(1, c);
  return cell;
}

std::string Synopsis(const Command& command) {
  std::string usage = ToUpper(command.name);
  std::ranges::replace(usage, '|', ' ');
  return command.syntax.empty() ? usage : fmt::format("{} {}", usage, command.syntax);
}

std::string Reference(const CommandTable& table) {
  std::map<std::string_view, std::map<std::string_view, const Command*>> groups;
  for (const Command& command : table.all()) {
    if (command.has_handler()) groups[command.group][command.name] = &command;
  }
  std::string page =
      "# Commands\n\n"
      "Every command of Redis 7.4, generated from the command table. They behave as in Redis, "
      "except as\n[differences.md](differences.md) says.\n\n"
      "## Not supported\n\n| commands | why |\n|---|---|\n";
  for (const Absence& absence : kAbsent) {
    const std::vector<std::string> names = *SplitWords(absence.names);
    std::string list;
    for (const std::string& name : names) {
      EXPECT_EQ(table.Find(name), nullptr) << name << " is listed as not supported";
      list += fmt::format("{}`{}`", list.empty() ? "" : ", ", ToUpper(name));
    }
    page += fmt::format("| {} | {} |\n", list, absence.reason);
  }
  for (const auto& [group, commands] : groups) {
    page += fmt::format("\n## {}\n\n| command | does |\n|---|---|\n", group);
    for (const auto& [name, command] : commands) {
      page += fmt::format("| `{}` | {} |\n", Cell(Synopsis(*command)), Cell(command->summary));
    }
  }
  return page;
}

void ExpectFresh(const std::string& name, const std::string& page) {
  const std::string path = LARDER_SOURCE_DIR "/docs/" + name;
  if (std::getenv("LARDER_UPDATE_DOCS") != nullptr) std::ofstream(path) << page;
  std::ostringstream stored;
  stored << std::ifstream(path).rdbuf();
  EXPECT_EQ(stored.str(), page) << "Run this test with LARDER_UPDATE_DOCS=1.";
}

TEST(Reference, OfOptionsIsFresh) { ExpectFresh("configuration.md", OptionReference()); }

TEST(Reference, OfCommandsIsFresh) {
  ExpectFresh("commands.md", Reference(CommandTable(AllCommandFamilies())));
}

TEST(CommandTable, NoNameHasTwoRows) {
  std::set<std::string_view> names;
  for (const CommandFamily& family : AllCommandFamilies()) {
    for (const CommandRow& row : family.rows)
      EXPECT_TRUE(names.insert(row.name).second) << row.name;
  }
}

}  // namespace
}  // namespace larder
