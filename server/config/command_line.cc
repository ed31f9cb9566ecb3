#include "server/config/command_line.h"

#include <fmt/core.h>

#include <filesystem>

#include "encoding/text.h"
#include "server/config/config_reader.h"
#include "server/config/config_text.h"
#include "server/config/real_options.h"

namespace larder {
namespace {

using Arguments = std::span<const std::string_view>;

bool IsOptionName(std::string_view argument) { return argument.starts_with("--"); }

// "-p" or "-port" where an option may begin. It is never repeated, as it may hold a password.
Status CheckNotShortOption(std::string_view argument) {
  if (!argument.starts_with('-') || IsOptionName(argument)) return OkStatus();
  const OptionRow* row = FindOption(argument == "-p" ? "port" : argument.substr(1));
  return Error(fmt::format("command line: an option has two dashes and its whole name: {} --{}",
                           row != nullptr ? "use" : "see", row != nullptr ? row->name : "help"));
}

// Takes "--name value..." off the front. The name's argument may hold values too: "--port 1".
StatusOr<std::vector<std::string>> TakeDirective(Arguments& arguments) {
  RETURN_IF_ERROR(CheckNotShortOption(arguments.front()));
  std::optional<std::vector<std::string>> words;
  if (IsOptionName(arguments.front())) words = SplitWords(arguments.front().substr(2));
  if (!words || words->empty()) {
    return Error("command line: expected one config file at most, and then --option value");
  }
  const OptionRow* row = FindOption(words->front());
  // The one value of an option, such as a password, may itself start with "--".
  const bool takes_one_value = row != nullptr && !row->value.is_list;
  for (arguments = arguments.subspan(1); !arguments.empty(); arguments = arguments.subspan(1)) {
    if (IsOptionName(arguments.front()) && !(takes_one_value && words->size() == 1)) break;
    if (takes_one_value && words->size() > 1)
      RETURN_IF_ERROR(CheckNotShortOption(arguments.front()));
    words->emplace_back(arguments.front());
  }
  return *std::move(words);
}

}  // namespace

Status LoadOptions(Arguments arguments, Options& options, std::vector<std::string>& notices) {
  ConfigReader reader(options);
  if (!arguments.empty() && !arguments.front().starts_with('-')) {
    const std::string path(arguments.front());
    RETURN_IF_ERROR(reader.ReadFile(path));
    std::error_code error;
    options.config_file.store(std::filesystem::absolute(path, error));
    if (error) return IoError("cannot find the working directory: " + error.message());
    arguments = arguments.subspan(1);
  }
  while (!arguments.empty()) {
    ASSIGN_OR_RETURN(std::vector<std::string> words, TakeDirective(arguments));
    RETURN_IF_ERROR(reader.Apply("command line", std::move(words)));
  }
  notices.insert(notices.end(), reader.notices().begin(), reader.notices().end());
  return FillMachineDefaults(options);
}

std::string Usage() {
  std::string text = R"(Usage: larder-server [config-file] [--option value...]...
       larder-server --help | --version

A durable server that speaks Redis's protocol. The config file has the syntax of redis.conf, and
options on the command line override it. A size may have a unit, as in 128mb.

Options:
)";
  const Options defaults;
  for (const OptionRow& row : OptionTable()) {
    if (row.support != OptionSupport::kReal) continue;
    text += fmt::format("  --{} <{}> (default: {})\n      {}\n", row.name, row.value.description,
                        ConfigWord(row.value.get(defaults)), row.help);
  }
  return text + "\nRedis's other options are accepted without an effect, or refused by name.\n";
}

}  // namespace larder
