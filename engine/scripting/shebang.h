// The first line of a script or a library, and the flags that scripts and functions declare.

#ifndef LARDER_ENGINE_SCRIPTING_SHEBANG_H_
#define LARDER_ENGINE_SCRIPTING_SHEBANG_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder {

class ScriptFlags {
 public:
  static constexpr std::array<std::string_view, 5> kNames = {
      "no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"};

  // False if there is no flag of that name.
  bool Add(std::string_view name);
  // `index` is into kNames.
  bool Has(size_t index) const { return (bits_ >> index & 1) != 0; }
  bool no_writes() const { return Has(0); }
  bool allows_oom() const { return Has(1); }
  bool allows_stale() const { return Has(2); }

 private:
  uint8_t bits_ = 0;
};

// In both, `code` keeps the shebang's line end, so that line numbers stay right.

struct ScriptSource {
  std::string_view code;
  // Nothing without a shebang.
  std::optional<ScriptFlags> flags;
};

struct LibrarySource {
  std::string_view code;
  std::string name;
};

// "#!lua [flags=a,b]", which is optional.
StatusOr<ScriptSource> ParseScript(std::string_view source);

// "#!lua name=library".
StatusOr<LibrarySource> ParseLibrary(std::string_view source);

// For the name of a library or of a function.
Status CheckName(std::string_view name);

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_SHEBANG_H_
