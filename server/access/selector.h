#ifndef LARDER_SERVER_ACCESS_SELECTOR_H_
#define LARDER_SERVER_ACCESS_SELECTOR_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/dispatch/command.h"

namespace larder {

class CommandTable;

// What rules apply to. `commands` outlives all that is made from this.
struct RuleContext {
  const CommandTable* commands;
  // Whether a new selector allows every channel.
  bool all_channels;
};

// One set of commands, keys and channels. A request is allowed if a single selector allows all of
// it. The descriptions are rules that, split at spaces, make the same selector again.
class Selector {
 public:
  // Allows no command and no key.
  explicit Selector(RuleContext context);

  // A rule about commands, keys or channels. The error does not repeat it.
  Status Apply(std::string_view rule);

  bool AllowsCommand(const Command& command, Args args) const;
  bool AllowsKey(std::string_view key, KeyUse use) const;
  // A pattern is allowed only by a rule that spells it the same way.
  bool AllowsChannel(std::string_view name, bool is_pattern) const;
  bool ReadsEveryKey() const { return (RightsToEveryKey() & kRead) != 0; }
  bool AllowsEverything() const;

  std::string DescribeCommands() const;
  std::string DescribeKeys() const;
  std::string DescribeChannels() const;
  std::string Describe() const;

 private:
  enum Rights : uint8_t { kRead = 1, kChange = 2, kReadAndChange = 3 };

  struct KeyRule {
    std::string pattern;
    int rights;
  };

  Status ApplyToKeys(std::string_view rule);
  Status ApplyToChannels(std::string_view pattern);
  Status ApplyToCommands(const std::string& rule);
  Status SetCategory(std::string_view name, bool allowed);
  Status SetNamed(std::string_view name, bool allowed);
  void Set(const Command& command, bool allowed);
  int RightsToEveryKey() const;

  const CommandTable* commands_;
  // By command id: whether it is allowed, and else with which first arguments it is.
  std::vector<bool> allowed_;
  std::multimap<size_t, std::string> first_arguments_;
  // "+@all" or "-@all", and the rules since then that no later one has replaced.
  std::vector<std::string> command_rules_ = {"-@all"};

  bool all_keys_ = false;
  std::vector<KeyRule> keys_;
  bool all_channels_;
  std::vector<std::string> channels_;
};

// Whether `text` stays one word, and its line one line, in an ACL file.
bool IsAclWord(std::string_view text);
// Splits at white space. Quotes are ordinary bytes.
std::vector<std::string> SplitAclWords(std::string_view text);

Status RuleSyntaxError();

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_SELECTOR_H_
