#include "tools/dump/request.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "encoding/ids.h"
#include "encoding/text.h"
#include "encoding/version.h"

namespace larder::dump {
namespace {

constexpr int kUsageError = 2;

CLI::App& AddCommand(CLI::App& app, Request& request, Request::Command command, const char* name,
                     const char* summary) {
  CLI::App& added = *app.add_subcommand(name, summary);
  added.callback([&request, command] { request.command = command; });
  added.add_option("--dir", request.dir, "The data directory of a stopped server")->required();
  added.add_flag("--json", request.json, "Print one JSON object a line");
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
      "Only this type: string, hash, list, set, zset or stream");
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

}  // namespace

std::variant<Request, int> ParseRequest(int argc, char** argv) {
  using enum Request::Command;
  Request request;
  CLI::App app("Reads a Larder data directory, and never changes it.", "larder-dump");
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

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsageError;
  }
  return request;
}

}  // namespace larder::dump
