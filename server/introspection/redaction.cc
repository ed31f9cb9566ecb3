#include "server/introspection/redaction.h"

#include <algorithm>

#include "server/config/runtime.h"

namespace larder {

std::vector<std::string_view> Redact(const Command& command, Args args) {
  std::vector<std::string_view> words(args.begin(), args.end());
  const auto hide_after = [&](size_t index, size_t count) {
    std::fill_n(words.begin() + index + 1, std::min(count, words.size() - index - 1), "(redacted)");
  };
  if (command.name == "auth") {
    hide_after(0, args.size());
  } else if (command.name == "hello") {
    for (size_t i = 1; i < args.size(); ++i) {
      if (args.Is(i, "AUTH")) hide_after(i, 2);
    }
  } else if (command.name == "migrate") {
    for (size_t i = 6; i < args.size() && !EqualsIgnoreCase(words[i], "KEYS"); ++i) {
      if (args.Is(i, "AUTH")) hide_after(i, 1);
      if (args.Is(i, "AUTH2")) hide_after(i, 2);
    }
  } else if (command.name == "config|set") {
    for (size_t i = 2; i < args.size(); ++i) {
      if (IsSecretOption(args[i])) hide_after(i, 1);
    }
  }
  return words;
}

}  // namespace larder
