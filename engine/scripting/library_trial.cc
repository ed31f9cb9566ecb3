#include "engine/scripting/library_trial.h"

#include <fmt/core.h>

#include "encoding/text.h"
#include "engine/scripting/redis_basics.h"

namespace larder {

LibraryTrial::LibraryTrial(size_t memory_limit)
    : memory_{.limit = [memory_limit] { return memory_limit; },
              .report = [](int64_t /*bytes*/) {},
              .reclaim = [] {}},
      interpreter_(memory_, PushRedisBasics) {}

StatusOr<std::string> LibraryTrial::Load(Transaction& txn, std::string_view source) {
  const StatusOr<LibrarySource> parsed = ParseLibrary(source);
  if (!parsed.ok()) return LoadFailure(source.substr(0, source.find('\n')), parsed.status());
  if (!library_names_.insert(parsed->name).second) {
    return Damaged("two function libraries are called " + Quote(parsed->name));
  }
  if (const Status status = Add(txn, source); !status.ok())
    return LoadFailure(parsed->name, status);
  return parsed->name;
}

// The functions are kept so that their memory counts against the next library.
Status LibraryTrial::Add(Transaction& txn, std::string_view source) {
  ASSIGN_OR_RETURN(Library library, BuildLibrary(interpreter_, txn, source));
  for (auto& [key, function] : library.functions) {
    if (!function_names_.insert(key).second) {
      return Error(fmt::format("Function {} already exists", function.name));
    }
    functions_.push_back(std::move(function));
  }
  return OkStatus();
}

}  // namespace larder
