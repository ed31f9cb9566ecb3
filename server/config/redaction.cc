#include "server/config/redaction.h"

#include <algorithm>

#include "server/config/option_table.h"
#include "server/config/runtime.h"

namespace larder {
namespace {

// Where a request starts that this one only asks about. Zero if there is none.
size_t StartOfQuotedRequest(Args args) {
  if (args.Is(0, "ACL") && args.Is(1, "DRYRUN")) return std::min<size_t>(3, args.size());
  const bool asks_for_keys = args.Is(1, "GETKEYS") || args.Is(1, "GETKEYSANDFLAGS");
  return args.Is(0, "COMMAND") && asks_for_keys ? 2 : 0;
}

// `shown` starts as a copy of `args`, which may be any words at all. Words that make no sense
// after a password may be the rest of it.
void HideSecrets(Args args, std::span<std::string_view> shown) {
  const auto hide_after = [&](size_t index, size_t count) {
    std::fill_n(shown.begin() + index + 1, std::min(count, shown.size() - index - 1), kRedacted);
  };
  if (args.Is(0, "AUTH")) {
    hide_after(0, args.size());
  } else if (args.Is(0, "ACL")) {
    if (args.Is(1, "SETUSER") || args.Is(1, "GETUSER") || args.Is(1, "DELUSER")) {
      hide_after(1, args.size());
    }
  } else if (args.Is(0, "HELLO")) {
    for (size_t i = 1; i < args.size(); ++i) {
      if (args.Is(i, "AUTH")) hide_after(i, args.Is(i + 3, "SETNAME") ? 2 : args.size());
    }
  } else if (args.Is(0, "MIGRATE")) {
    for (size_t i = 6; i < args.size() && !EqualsIgnoreCase(shown[i], "KEYS"); ++i) {
      if (args.Is(i, "AUTH")) hide_after(i, 1);
      if (args.Is(i, "AUTH2")) hide_after(i, 2);
    }
  } else if (args.Is(0, "CONFIG") && args.Is(1, "SET")) {
    for (size_t i = 2; i < args.size(); ++i) {
      if (!IsSecretOption(args[i])) continue;
      const bool ends_there = i + 2 < args.size() && FindOption(args[i + 2]) != nullptr;
      hide_after(i, ends_there ? 1 : args.size());
    }
  }
}

}  // namespace

std::vector<std::string_view> Redact(Args args) {
  std::vector<std::string_view> words(args.begin(), args.end());
  const size_t start = StartOfQuotedRequest(args);
  HideSecrets(args.subspan(start), std::span(words).subspan(start));
  return words;
}

}  // namespace larder
