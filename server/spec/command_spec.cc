#include "server/spec/command_spec.h"

#include <fmt/core.h>

#include <cassert>

#include "encoding/number.h"

namespace larder {

void CommandSpec::FindKeys(Args args, std::vector<KeyArgument>& found) const {
  const auto size = std::ssize(args);
  const auto add = [&](int64_t first, int64_t last, int step, KeyUse use) {
    for (int64_t i = first; i <= last && i < size; i += step) found.push_back({args[i], use});
  };
  for (const KeySpec& spec : keys) {
    switch (spec.kind) {
      case KeySpec::Kind::kNone: return;
      case KeySpec::Kind::kRange:
        add(spec.first, spec.last < 0 ? size + spec.last : spec.last, spec.step, spec.use);
        break;
      case KeySpec::Kind::kCounted: {
        assert(Accepts(args.size()));
        // A count that does not fit names no key, and the handler refuses it.
        const int64_t count = ParseInt(args[spec.first]).value_or(0);
        if (count < size - spec.first) add(spec.first + 1, spec.first + count, 1, spec.use);
        break;
      }
      case KeySpec::Kind::kFound:
        assert(Accepts(args.size()));
        spec.finder(args, found);
        break;
    }
  }
}

Status ArityError(std::string_view command_name) {
  return Error(fmt::format("wrong number of arguments for '{}' command", command_name));
}

Status SubcommandArityError(Args args) {
  return Error(fmt::format("unknown subcommand or wrong number of arguments for '{}'. Try {} HELP.",
                           args[1], ToUpper(args[0])));
}

}  // namespace larder
