#include "server/config/reference.h"

#include <fmt/core.h>

#include "server/config/option_table.h"

namespace larder {
namespace {

constexpr std::string_view kIntroduction = R"(# Configuration

<!-- Generated from server/config. Run server_test with LARDER_UPDATE_DOCS=1 to refresh it. -->

`larder-server [config-file] [--option value...]...` takes Redis's option names and the syntax of
`redis.conf`, so a stock one works. The command line overrides the file.

```
# A comment has its own line.
dir /var/lib/larder
maxmemory 2gb
requirepass "two words"
include /etc/larder/conf.d/*.conf
```

- The last line for an option wins. Names and units may be in either case.
- In a size, `k`, `m` and `g` are powers of 1000, and `kb`, `mb` and `gb` are powers of 1024.
- Double quotes allow escapes such as `\n` and `\xff`; single quotes do not.
- A relative path starts at the server's working directory.
- The file is UTF-8, with or without a byte order mark, with any line ending. UTF-16 is refused.
- A line `user name rule...` declares an ACL user; see [security.md](security.md).
- `CONFIG SET` changes the options marked "live", all that it is given or none.
- `CONFIG REWRITE` replaces the file atomically and changes only the lines of options that differ.
  It keeps comments, order and the file's mode, and leaves included files alone.

## Options

| Option | Values | Default | Live | Meaning |
|---|---|---|---|---|
)";

constexpr std::string_view kRefusedHeading = R"(
## Refused

Ignoring these would change what an application relies on, so they stop the server from starting.

| Option | Accepted value | What to do |
|---|---|---|
)";

constexpr std::string_view kNoEffectHeading = R"(
## Accepted with no effect

Each of these gets one line in the log at startup. `CONFIG SET` accepts it, and `CONFIG GET` shows
the value given or else Redis's default, except that `appendonly` starts as `yes`.
)";

std::string Code(std::string_view text) {
  return text.empty() ? "none" : fmt::format("`{}`", text);
}

std::string Names(const OptionRow& row) {
  return row.alias.empty() ? Code(row.name) : fmt::format("`{}` or `{}`", row.name, row.alias);
}

}  // namespace

std::string OptionReference() {
  const Options defaults;
  std::string real(kIntroduction);
  std::string refused(kRefusedHeading);
  std::string no_effect(kNoEffectHeading);
  std::string_view reason;
  for (const OptionRow& row : OptionTable()) {
    switch (row.support) {
      case OptionSupport::kReal:
        real +=
            fmt::format("| {} | {} | {} | {} | {} |\n", Names(row), row.value.description,
                        Code(row.value.get(defaults)), row.IsChangeable() ? "yes" : "no", row.help);
        break;
      case OptionSupport::kRefused:
        refused +=
            fmt::format("| {} | {} | {}. |\n", Names(row), Code(row.value.description), row.help);
        break;
      case OptionSupport::kNoEffect:
        if (std::exchange(reason, row.help) != row.help)
          no_effect += fmt::format("\n{}\n\n", row.help);
        no_effect += fmt::format("- {}\n", Names(row));
        break;
    }
  }
  return real + refused + no_effect;
}

}  // namespace larder
