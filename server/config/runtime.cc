#include "server/config/runtime.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/glob.h"
#include "encoding/text.h"
#include "server/config/config_rewrite.h"
#include "server/config/option_table.h"
#include "server/config/redaction.h"

namespace larder {
namespace {

using Words = std::span<const std::string_view>;

Status CheckNames(Words names_and_values) {
  for (size_t i = 0; i < names_and_values.size(); i += 2) {
    const std::string_view name = names_and_values[i];
    const OptionRow* row = FindOption(name);
    if (row == nullptr) {
      // It may be the rest of a password that lacked its quotes.
      const bool follows_secret = i != 0 && IsSecretOption(names_and_values[i - 2]);
      return Error(fmt::format("Unknown option or number of arguments for CONFIG SET - '{}'",
                               follows_secret ? kRedacted : name));
    }
    if ((row->flags & kProtectedOption) != 0) return SetError(name, "can't set protected config");
    if (!row->IsChangeable()) return SetError(name, "can't set immutable config");
    for (size_t earlier = 0; earlier < i; earlier += 2) {
      if (EqualsIgnoreCase(name, names_and_values[earlier]))
        return SetError(name, "duplicate parameter");
    }
  }
  return OkStatus();
}

Status StoreValues(Options& options, Words names_and_values) {
  for (size_t i = 0; i < names_and_values.size(); i += 2) {
    const std::string_view name = names_and_values[i];
    const Status status = FindOption(name)->value.set(options, names_and_values[i + 1]);
    if (!status.ok()) return SetError(ToLower(name), MessageOf(status));
  }
  return OkStatus();
}

void CopyRealOptions(const Options& from, Options& to) {
  for (const OptionRow& row : OptionTable()) {
    if (row.support == OptionSupport::kReal) row.value.set(to, row.value.get(from)).IgnoreError();
  }
}

// How the reply spells `name`, which is as the client did if it gave it in full. Empty if no match.
std::string_view MatchedName(const OptionRow& row, std::string_view name, Words patterns) {
  for (const std::string_view pattern : patterns) {
    if (EqualsIgnoreCase(pattern, name)) return pattern;
    if ((row.flags & kUnlistedOption) == 0 && GlobMatches(ToLower(pattern), name)) return name;
  }
  return {};
}

}  // namespace

std::vector<std::pair<std::string, std::string>> GetOptions(const Options& options,
                                                            Words patterns) {
  std::vector<std::pair<std::string, std::string>> found;
  for (const OptionRow& row : OptionTable()) {
    for (const std::string_view name : {row.name, row.alias}) {
      const std::string_view matched = MatchedName(row, name, patterns);
      if (!matched.empty()) found.emplace_back(matched, row.value.get(options));
    }
  }
  return found;
}

Status SetOptions(Options& options, Words names_and_values,
                  const std::function<Status(const Options&)>& approve) {
  if (names_and_values.size() % 2 != 0) return SyntaxError();
  RETURN_IF_ERROR(CheckNames(names_and_values));
  Options trial;
  CopyRealOptions(options, trial);
  RETURN_IF_ERROR(StoreValues(trial, names_and_values));
  if (approve) RETURN_IF_ERROR(approve(trial));
  return StoreValues(options, names_and_values);
}

Status SetError(std::string_view name, std::string_view cause) {
  return Error(
      fmt::format("CONFIG SET failed (possibly related to argument '{}') - {}", name, cause));
}

Status RewriteConfigFile(const Options& options) {
  const std::string path = options.config_file.load();
  if (path.empty()) return Error("The server is running without a config file");
  const Status status = SaveOptions(options, path);
  return status.ok() ? status : Error(fmt::format("Rewriting config file: {}", MessageOf(status)));
}

bool IsSecretOption(std::string_view name) {
  const OptionRow* row = FindOption(name);
  return row != nullptr && (row->flags & kSecretOption) != 0;
}

}  // namespace larder
