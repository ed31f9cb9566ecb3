#include "server/config/config_rewrite.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>

#include "encoding/text.h"
#include "server/config/config_reader.h"
#include "server/config/config_text.h"
#include "server/config/real_options.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

std::string_view LineEnding(const ConfigText& text) {
  return !text.lines.empty() && text.lines.front().ends_with("\r\n") ? "\r\n" : "\n";
}

std::string Directive(std::string_view name, std::vector<std::string> words) {
  for (std::string& word : words) word = ConfigWord(word);
  return fmt::format("{} {}", name, JoinWords(words));
}

std::string Directive(const OptionRow& row, const std::string& value) {
  const bool has_words = row.value.is_list && !value.empty();
  return Directive(row.name, has_words ? *WordList().parse(value) : std::vector{value});
}

std::string& AppendLine(ConfigText& text, const std::string& ending) {
  std::erase(text.lines, "");
  if (!text.lines.empty() && !text.lines.back().ends_with('\n')) text.lines.back() += ending;
  return text.lines.emplace_back();
}

// The option's lines give way to one. It stands in the place of the last of them, or at the end if
// an included file could override it there.
void PutOption(ConfigText& text, const OptionRow& row, const std::string& value) {
  const std::string ending(LineEnding(text));
  std::string* place = nullptr;
  bool has_include = false;
  for (std::string& line : text.lines) {
    const StatusOr<std::vector<std::string>> words = WordsOfConfigLine(line);
    if (!words.ok() || words->empty()) continue;
    if (EqualsIgnoreCase(words->front(), "include")) {
      has_include = true;
      place = nullptr;
    } else if (FindOption(words->front()) == &row) {
      line.clear();
      place = &line;
    }
  }
  if (place == nullptr) place = &AppendLine(text, ending);
  // An empty value discards what included files have added.
  if (has_include && (row.flags & kCumulativeOption) != 0) *place = Directive(row, "") + ending;
  *place += Directive(row, value) + ending;
}

// The `user` lines give way to new ones, in the place of the last of them.
Status PutUsers(ConfigText& text, const Options& options, const Options& saved) {
  const std::string ending(LineEnding(text));
  std::string* place = nullptr;
  size_t replaced = 0;
  for (std::string& line : text.lines) {
    const StatusOr<std::vector<std::string>> words = WordsOfConfigLine(line);
    if (!words.ok() || words->empty() || !EqualsIgnoreCase(words->front(), "user")) continue;
    line.clear();
    place = &line;
    ++replaced;
  }
  // Such a user would be declared twice, or come back after it was deleted.
  if (replaced != saved.users.load().size()) {
    return Error("the users have changed, and an included file declares some: use an aclfile");
  }
  if (place == nullptr) place = &AppendLine(text, ending);
  for (const auto& words : options.users.load()) *place += Directive("user", words) + ending;
  return OkStatus();
}

}  // namespace

Status SaveOptions(const Options& options, const std::string& path) {
  ConfigText text;
  Options saved;
  if (access(path.c_str(), F_OK) == 0 || errno != ENOENT) {
    ASSIGN_OR_RETURN(text, ReadConfigText(path));
    RETURN_IF_ERROR(ConfigReader(saved).ReadFile(path));
  }
  // Derived values stay out of the file. One that cannot be derived differs, and so is written.
  FillMachineDefaults(saved).IgnoreError();
  for (const OptionRow& row : OptionTable()) {
    const std::string value = row.value.get(options);
    if (value != row.value.get(saved)) PutOption(text, row, value);
  }
  if (options.users.load() != saved.users.load()) RETURN_IF_ERROR(PutUsers(text, options, saved));
  return ReplaceConfigText(path, text, FileMode::kAsBefore);
}

}  // namespace larder
