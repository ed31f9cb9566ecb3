// One row for each option. Parsing, CONFIG, --help and the reference all derive from the rows.

#ifndef LARDER_SERVER_CONFIG_OPTION_TABLE_H_
#define LARDER_SERVER_CONFIG_OPTION_TABLE_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/config/options.h"

namespace larder {

// An option's place in Options, seen as text.
struct OptionValue {
  std::string description;
  bool is_list = false;
  // Changes nothing when it fails. Whether it fails does not depend on the Options.
  std::function<Status(Options&, std::string_view)> set;
  std::function<std::string(const Options&)> get;
};

enum OptionFlag : uint8_t {
  kStartupOnly = 1 << 0,
  kProtectedOption = 1 << 1,  // as kStartupOnly, but Redis words the refusal differently
  kSecretOption = 1 << 2,
  kUnlistedOption = 1 << 3,    // CONFIG GET matches it by name only
  kCumulativeOption = 1 << 4,  // each config line adds to the ones before it
};

enum class OptionSupport { kReal, kNoEffect, kRefused };

struct OptionRow {
  std::string_view name;
  OptionValue value;
  // What it does, why it has no effect, or what to do instead.
  std::string_view help;
  int flags = 0;
  std::string_view alias;
  OptionSupport support = OptionSupport::kReal;

  bool IsChangeable() const { return (flags & (kStartupOnly | kProtectedOption)) == 0; }
};

const std::vector<OptionRow>& OptionTable();

// By name or alias, in any letter case. Null if there is none.
const OptionRow* FindOption(std::string_view name);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_OPTION_TABLE_H_
