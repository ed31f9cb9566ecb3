#include "engine/scripting/shebang.h"

#include <algorithm>
#include <vector>

#include "encoding/text.h"

namespace larder {
namespace {

constexpr std::string_view kShebang = "#!";

Status AddFlags(std::string_view list, ScriptFlags& flags) {
  if (list.empty()) return OkStatus();
  for (size_t start = 0; start <= list.size();) {
    const std::string name(list.substr(start, list.find(',', start) - start));
    if (name != ToLower(name) || !flags.Add(name)) {
      return Error("Unexpected flag in script shebang: " + name);
    }
    start += name.size() + 1;
  }
  return OkStatus();
}

}  // namespace

bool ScriptFlags::Add(std::string_view name) {
  const auto* found = std::ranges::find(kNames, ToLower(name));
  if (found == kNames.end()) return false;
  bits_ |= 1 << (found - kNames.begin());
  return true;
}

StatusOr<ScriptSource> ParseScript(std::string_view source) {
  constexpr std::string_view kFlags = "flags=";
  if (!source.starts_with(kShebang)) return ScriptSource{source};
  const size_t end = source.find('\n');
  if (end == std::string_view::npos) return Error("Invalid script shebang");
  const auto words = SplitWords(source.substr(0, end));
  if (!words) return Error("Invalid engine in script shebang");
  if (words->front() != "#!lua") {
    return Error("Unexpected engine in script shebang: " + words->front());
  }
  ScriptFlags flags;
  for (auto word = words->begin() + 1; word != words->end(); ++word) {
    if (!word->starts_with(kFlags)) return Error("Unknown lua shebang option: " + *word);
    RETURN_IF_ERROR(AddFlags(word->substr(kFlags.size()), flags));
  }
  return ScriptSource{source.substr(end), flags};
}

StatusOr<LibrarySource> ParseLibrary(std::string_view source) {
  constexpr std::string_view kName = "name=";
  if (!source.starts_with(kShebang)) return Error("Missing library metadata");
  const size_t end = source.find('\n');
  const auto words = SplitWords(source.substr(0, end));
  if (end == std::string_view::npos || !words) return Error("Invalid library metadata");
  std::optional<std::string> name;
  for (auto word = words->begin() + 1; word != words->end(); ++word) {
    if (!ToLower(*word).starts_with(kName)) return Error("Invalid metadata value given: " + *word);
    if (name) return Error("Invalid metadata value, name argument was given multiple times");
    name = word->substr(kName.size());
  }
  if (!name) return Error("Library name was not given");
  RETURN_IF_ERROR(CheckName(*name));
  const std::string engine = words->front().substr(kShebang.size());
  if (!EqualsIgnoreCase(engine, "lua")) return Error("Engine '" + engine + "' not found");
  return LibrarySource{source.substr(end), *std::move(name)};
}

Status CheckName(std::string_view name) {
  const auto allowed = [](char c) {
    return c == '_' || (c >= '0' && c <= '9') || (ToLower(c) >= 'a' && ToLower(c) <= 'z');
  };
  if (!name.empty() && std::ranges::all_of(name, allowed)) return OkStatus();
  return Error(
      "Library names can only contain letters, numbers, or underscores(_) and must be at least one "
      "character long");
}

}  // namespace larder
