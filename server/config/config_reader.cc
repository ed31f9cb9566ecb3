#include "server/config/config_reader.h"

#include <fmt/core.h>
#include <glob.h>

#include <algorithm>

#include "encoding/spelling.h"
#include "encoding/text.h"
#include "server/config/config_text.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

constexpr int kMaxIncludeDepth = 8;

Status At(std::string_view place, const Status& status) {
  return status.ok() ? status : Error(fmt::format("{}: {}", place, MessageOf(status)));
}

Status UnknownOptionError(std::string_view name) {
  // What follows either is a value, and may be a password. Web pages are full of the second.
  for (const auto& [separator, called] :
       {std::pair("=", "\"=\""), {"\xc2\xa0", "a no-break space"}}) {
    name = name.substr(0, name.find(separator));
    if (const OptionRow* row = FindOption(name)) {
      return Error(fmt::format("{}: put a space before the value, not {}", row->name, called));
    }
  }
  std::vector<std::string> names = {"include", "user"};
  for (const OptionRow& row : OptionTable()) {
    names.emplace_back(row.name);
    if (!row.alias.empty()) names.emplace_back(row.alias);
  }
  return Error(fmt::format("unknown option {}{}", Quote(name), DidYouMean(name, names)));
}

// In sorted order. A wildcard may match nothing, but a plain path must exist.
std::vector<std::string> ExpandWildcards(const std::string& pattern) {
  if (pattern.find_first_of("*?[") == std::string::npos) return {pattern};
  glob_t matches{};
  glob(pattern.c_str(), 0, nullptr, &matches);
  std::vector<std::string> paths(matches.gl_pathv, matches.gl_pathv + matches.gl_pathc);
  globfree(&matches);
  return paths;
}

}  // namespace

Status ConfigReader::ReadFile(const std::string& path) {
  ASSIGN_OR_RETURN(const ConfigText text, ReadConfigText(path));
  for (size_t i = 0; i < text.lines.size(); ++i) {
    const StatusOr<std::vector<std::string>> words = WordsOfConfigLine(text.lines[i]);
    if (words.ok() && words->empty()) continue;
    const std::string place = fmt::format("{}:{}", ConfigWord(path), i + 1);
    RETURN_IF_ERROR(words.ok() ? Apply(place, *words) : At(place, words.status()));
  }
  return OkStatus();
}

Status ConfigReader::Apply(const std::string& place, std::vector<std::string> words) {
  const std::string name = ToLower(words.front());
  words.erase(words.begin());
  if (name == "include") return At(place + ": include", Include(words));
  if (name == "user") return At(place + ": user", AddUser(std::move(words)));

  const OptionRow* row = FindOption(name);
  if (row == nullptr) return At(place, UnknownOptionError(name));
  RETURN_IF_ERROR(At(place + ": " + name, Set(*row, words)));
  if (HasSeen(*row)) return OkStatus();
  seen_.push_back(row);
  if (row->support == OptionSupport::kNoEffect) {
    notices_.push_back(fmt::format("{}: {} has no effect. {}", place, name, row->help));
  }
  return OkStatus();
}

Status ConfigReader::Include(const std::vector<std::string>& patterns) {
  if (patterns.size() != 1) return Error("takes one path");
  if (include_depth_ == kMaxIncludeDepth)
    return Error("nested too deeply; does a file include itself?");
  ++include_depth_;
  Status status;
  for (const std::string& path : ExpandWildcards(patterns.front())) {
    if (status.ok()) status = ReadFile(path);
  }
  --include_depth_;
  return status;
}

// The rules are checked when the server starts, which knows the commands.
Status ConfigReader::AddUser(std::vector<std::string> words) {
  if (words.empty()) return Error("needs a name");
  std::vector<std::vector<std::string>> users = options_.users.load();
  users.push_back(std::move(words));
  options_.users.store(std::move(users));
  return OkStatus();
}

Status ConfigReader::Set(const OptionRow& row, const std::vector<std::string>& values) {
  const bool is_cumulative = (row.flags & kCumulativeOption) != 0;
  if (values.empty() && !is_cumulative) return Error("needs a value");
  if (values.size() > 1 && values.front() == "=") return Error("takes its value without \"=\"");
  if (values.size() > 1 && !row.value.is_list) {
    return Error("takes one value; quote one that has spaces, and give a comment its own line");
  }
  std::string text = JoinWords(values);
  if (is_cumulative && !text.empty() && HasSeen(row)) text = row.value.get(options_) + " " + text;
  return row.value.set(options_, text);
}

bool ConfigReader::HasSeen(const OptionRow& row) const {
  return std::ranges::count(seen_, &row) > 0;
}

}  // namespace larder
