#include "tools/dump/request.h"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <map>
#include <string>
#include <vector>

#include "encoding/ids.h"
#include "encoding/spelling.h"
#include "encoding/text.h"
#include "encoding/version.h"
#include "engine/types/type_table.h"

namespace larder::dump {
namespace {

constexpr int kUsageError = 2;

CLI::App& AddCommand(CLI::App& app, Request& request, Request::Command command, const char* name,
                     const char* summary) {
  CLI::App& added = *app.add_subcommand(name, summary);
  added.callback([&request, command] { request.command = command; });
  const bool imports = command == Request::Command::kImport;
  added
      .add_option("--dir", request.dir,
                  imports ? "A new or empty directory"
                          : "A checkpoint, or the data directory of a stopped server")
      ->required();
  if (!imports && command != Request::Command::kExport) {
    added.add_flag("--json", request.json, "Print one JSON object a line");
  }
  return added;
}

void AddSelection(CLI::App& command, Selection& selection) {
  command
      .add_option_function<int>(
          "--db", [&selection](int number) { selection.database = number; }, "Only this database")
      ->check(CLI::Range(0, static_cast<int>(kMaxDatabases) - 1));
  command.add_option("--match", selection.pattern, "Only keys that match this pattern, as in KEYS");
  command.add_option_function<std::string>(
      "--type",
      [&selection](const std::string& name) {
        selection.type = ParseValueType(name);
        if (!selection.type)
          throw CLI::ValidationError("--type", "no type is called " + Quote(name));
      },
      "Only this type: " + TypeNames());
}

void AddKey(CLI::App& command, Selection& selection) {
  CLI::Option* plain = command.add_option_function<std::string>(
      "key", [&selection](const std::string& key) { selection.key = key; },
      "The key; without one, all that pass the filters");
  command
      .add_option_function<std::string>(
          "--quoted",
          [&selection](const std::string& text) {
            const auto words = SplitWords(text);
            if (!words || words->size() != 1) {
              throw CLI::ValidationError("--quoted", "expected one key in double quotes");
            }
            selection.key = words->front();
          },
          "The key as list prints it, with its quotes and escapes")
      ->excludes(plain);
}

void AddOutput(CLI::App& command, Request& request) {
  using enum Request::Format;
  static const std::map<std::string, Request::Format> kFormats = {
      {"rdb", kRdb}, {"jsonl", kJsonLines}, {"resp", kResp}, {"proto", kProto}};
  command
      .add_option_function<std::string>(
          "--format", [&request](const std::string& name) { request.format = kFormats.at(name); },
          "rdb for Redis to load, jsonl to read or edit, resp for redis-cli --pipe, or proto")
      ->check(CLI::IsMember(kFormats))
      ->required();
  command.add_option("--output", request.file, "The file, or - for standard output")->required();
}

// CLI11 would say only that a subcommand is required.
void CheckCommandName(CLI::App& app, std::string_view word) {
  if (word.starts_with('-')) return;
  std::vector<std::string> names;
  for (const CLI::App* command : app.get_subcommands({})) {
    if (command->get_name() == word) return;
    names.push_back(command->get_name());
  }
  throw CLI::ValidationError(
      fmt::format("Unknown subcommand {}{}", Quote(word), DidYouMean(word, names)));
}

}  // namespace

std::variant<Request, int> ParseRequest(int argc, char** argv) {
  using enum Request::Command;
  Request request;
  CLI::App app("Looks inside a Larder data directory, exports it, or fills a new one.",
               "larder-dump");
  app.set_version_flag("--version", "larder-dump " + std::string(kVersion));
  app.require_subcommand(1);

  AddSelection(AddCommand(app, request, kList, "list", "List the keys"), request.selection);
  CLI::App& get = AddCommand(app, request, kGet, "get", "Show values as a client would see them");
  AddSelection(get, request.selection);
  AddKey(get, request.selection);
  get.add_flag("--raw", request.raw, "Show the stored records instead");
  AddSelection(AddCommand(app, request, kStats, "stats", "Sum up what takes the space"),
               request.selection);
  AddCommand(app, request, kVerify, "verify", "Check every invariant and checksum");
  CLI::App& exporter = AddCommand(app, request, kExport, "export", "Copy the data to a file");
  AddOutput(exporter, request);
  AddSelection(exporter, request.selection);
  exporter.add_flag("--salvage", request.salvage,
                    "Save what can be read of a damaged directory, and list what cannot");
  AddCommand(app, request, kImport, "import", "Fill a new directory from a file")
      .add_option("--input", request.file,
                  "An rdb, jsonl, resp or proto file, or - for standard input")
      ->required();

  try {
    if (argc > 1) CheckCommandName(app, argv[1]);
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsageError;
  }
  return request;
}

}  // namespace larder::dump
