#include "server/access/selector.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/glob.h"
#include "server/config/syntax.h"
#include "server/dispatch/categories.h"
#include "server/dispatch/command_table.h"

namespace larder {
namespace {

constexpr std::string_view kSpaces = " \t\r\n\v\f";

constexpr std::pair<std::string_view, std::string_view> kSynonyms[] = {
    {"allkeys", "~*"}, {"allchannels", "&*"}, {"allcommands", "+@all"}, {"nocommands", "-@all"}};

// Rules that were written for Redis may name these, which Larder lacks.
constexpr std::string_view kRedisOnlyCommands[] = {
    "asking",  "cluster",    "debug",    "failover",  "lolwut",        "module",
    "pfdebug", "pfselftest", "readonly", "readwrite", "restore-asking"};

Status UnknownNameError() { return Error("Unknown command or category name in ACL"); }

Status PatternAfterAllError(std::string_view kind, std::string_view entries) {
  return Error(
      fmt::format("Adding a pattern after the * pattern (or the 'all{0}' flag) is not valid and "
                  "does not have any effect. Try 'reset{0}' to start with an empty list of {1}",
                  kind, entries));
}

}  // namespace

bool IsAclWord(std::string_view text) {
  return text.find_first_of(kSpaces) == std::string_view::npos &&
         text.find('\0') == std::string_view::npos;
}

std::vector<std::string> SplitAclWords(std::string_view text) {
  std::vector<std::string> words;
  for (size_t start = text.find_first_not_of(kSpaces); start != std::string_view::npos;) {
    const size_t end = text.find_first_of(kSpaces, start);
    words.emplace_back(text.substr(start, end - start));
    start = text.find_first_not_of(kSpaces, end);
  }
  return words;
}

Status RuleSyntaxError() { return Error("Syntax error"); }

Selector::Selector(RuleContext context)
    : commands_(context.commands),
      allowed_(commands_->all().size()),
      all_channels_(context.all_channels) {}

Status Selector::Apply(std::string_view rule) {
  for (const auto& [word, meaning] : kSynonyms) {
    if (EqualsIgnoreCase(rule, word)) rule = meaning;
  }
  if (rule == "~*" || EqualsIgnoreCase(rule, "resetkeys")) {
    all_keys_ = rule == "~*";
    keys_.clear();
    return OkStatus();
  }
  if (rule == "&*" || EqualsIgnoreCase(rule, "resetchannels")) {
    all_channels_ = rule == "&*";
    channels_.clear();
    return OkStatus();
  }
  if (rule.starts_with('~') || rule.starts_with('%')) return ApplyToKeys(rule);
  if (rule.starts_with('&')) return ApplyToChannels(rule.substr(1));
  if (rule.starts_with('+') || rule.starts_with('-')) return ApplyToCommands(ToLower(rule));
  return RuleSyntaxError();
}

// ~pattern, or % and the letters R and W before it.
Status Selector::ApplyToKeys(std::string_view rule) {
  if (all_keys_) return PatternAfterAllError("keys", "patterns");
  const size_t tilde = rule.find('~');
  if (tilde == std::string_view::npos || !IsAclWord(rule)) return RuleSyntaxError();
  const std::string letters = tilde == 0 ? "rw" : ToLower(rule.substr(1, tilde - 1));
  if (letters.empty() || letters.find_first_not_of("rw") != std::string::npos) {
    return RuleSyntaxError();
  }
  const std::string_view pattern = rule.substr(tilde + 1);
  const auto found = std::ranges::find(keys_, pattern, &KeyRule::pattern);
  KeyRule& entry =
      found != keys_.end() ? *found : keys_.emplace_back(KeyRule{std::string(pattern)});
  for (const char letter : letters) entry.rights |= letter == 'r' ? kRead : kChange;
  return OkStatus();
}

Status Selector::ApplyToChannels(std::string_view pattern) {
  if (all_channels_) return PatternAfterAllError("channels", "channels");
  if (!IsAclWord(pattern)) return RuleSyntaxError();
  if (std::ranges::count(channels_, pattern) == 0) channels_.emplace_back(pattern);
  return OkStatus();
}

Status Selector::ApplyToCommands(const std::string& rule) {
  const bool allowed = rule.front() == '+';
  const std::string name = rule.substr(1);
  if (name == "@all") {
    allowed_.assign(allowed_.size(), allowed);
    first_arguments_.clear();
    command_rules_.clear();
  } else {
    RETURN_IF_ERROR(name.starts_with('@') ? SetCategory(name.substr(1), allowed)
                                          : SetNamed(name, allowed));
    std::erase_if(command_rules_, [&](std::string_view earlier) {
      return earlier.substr(1) == name || earlier.substr(1).starts_with(name + '|');
    });
  }
  command_rules_.push_back(rule);
  return OkStatus();
}

Status Selector::SetCategory(std::string_view name, bool allowed) {
  if (std::ranges::count(CategoryNames(), name) == 0) return UnknownNameError();
  for (const Command& command : commands_->all()) {
    if (std::ranges::count(CategoriesOf(command), name) != 0) Set(command, allowed);
  }
  return OkStatus();
}

// command, command|subcommand or command|first-argument
Status Selector::SetNamed(std::string_view name, bool allowed) {
  if (const Command* command = commands_->Find(name)) {
    Set(*command, allowed);
    return OkStatus();
  }
  if (IsAclWord(name) &&
      std::ranges::count(kRedisOnlyCommands, name.substr(0, name.find('|'))) != 0) {
    return OkStatus();
  }
  const size_t bar = name.rfind('|');
  const Command* command = commands_->Find(name.substr(0, bar));
  if (!allowed || command == nullptr) return UnknownNameError();
  if (name.find('|') != bar) return Error("Allowing first-arg of a subcommand is not supported");
  const std::string_view argument = name.substr(bar + 1);
  if (argument.empty() || !IsAclWord(argument)) return RuleSyntaxError();
  if (!command->subcommands.empty()) return UnknownNameError();
  const std::string_view words[] = {command->name, argument};
  if (!AllowsCommand(*command, Words(words))) first_arguments_.emplace(command->id, argument);
  return OkStatus();
}

void Selector::Set(const Command& command, bool allowed) {
  allowed_[command.id] = allowed;
  first_arguments_.erase(command.id);
  for (const Command* subcommand : command.subcommands) Set(*subcommand, allowed);
}

bool Selector::AllowsCommand(const Command& command, Args args) const {
  if (allowed_[command.id] || command.Has(kNoAuth)) return true;
  const auto [first, last] = first_arguments_.equal_range(command.id);
  return std::any_of(first, last, [&](const auto& entry) { return args.Is(1, entry.second); });
}

// A command that only inspects a key, such as STRLEN, needs either right.
bool Selector::AllowsKey(std::string_view key, KeyUse use) const {
  const int needed = ((use & kKeyAccess) != 0 ? kRead : 0) |
                     ((use & (kKeyInsert | kKeyUpdate | kKeyDelete)) != 0 ? kChange : 0);
  return all_keys_ || std::ranges::any_of(keys_, [&](const KeyRule& rule) {
           return (rule.rights & needed) == needed && GlobMatches(rule.pattern, key);
         });
}

bool Selector::AllowsChannel(std::string_view name, bool is_pattern) const {
  return all_channels_ || std::ranges::any_of(channels_, [&](const std::string& pattern) {
           return is_pattern ? pattern == name : GlobMatches(pattern, name);
         });
}

bool Selector::AllowsEverything() const {
  return all_keys_ && all_channels_ && std::ranges::count(allowed_, false) == 0;
}

int Selector::RightsToEveryKey() const {
  if (all_keys_) return kReadAndChange;
  const auto found = std::ranges::find(keys_, "*", &KeyRule::pattern);
  return found == keys_.end() ? 0 : found->rights;
}

std::string Selector::DescribeCommands() const { return JoinWords(command_rules_); }

std::string Selector::DescribeKeys() const {
  // No pattern could be read back after this one.
  if (RightsToEveryKey() == kReadAndChange) return "~*";
  constexpr const char* kPrefixes[] = {"", "%R~", "%W~", "~"};
  std::vector<std::string> rules;
  for (const KeyRule& rule : keys_) rules.push_back(kPrefixes[rule.rights] + rule.pattern);
  return JoinWords(rules);
}

std::string Selector::DescribeChannels() const {
  if (all_channels_) return "&*";
  std::vector<std::string> rules;
  for (const std::string& pattern : channels_) rules.push_back('&' + pattern);
  return JoinWords(rules);
}

std::string Selector::Describe() const {
  std::vector<std::string> parts = {DescribeKeys(), all_channels_ ? "" : "resetchannels",
                                    DescribeChannels(), DescribeCommands()};
  std::erase(parts, "");
  return JoinWords(parts);
}

}  // namespace larder
