#ifndef LARDER_SERVER_SCRIPTING_FUNCTION_REGISTRY_H_
#define LARDER_SERVER_SCRIPTING_FUNCTION_REGISTRY_H_

#include <atomic>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>

#include "engine/scripting/library.h"
#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/script.h"
#include "engine/system/mutex.h"
#include "server/dispatch/call.h"

namespace larder {

// The compiled form of the stored libraries, and their interpreter. The records are the truth: a
// change is made to both at once, and unless its transaction commits, the next user finds the
// registry stale and brings it back into line.
//
// The caller holds every key lock, except for Invalidate and the const methods, which any thread
// may call. A change needs a transaction in kMayWait mode.
class FunctionRegistry {
 public:
  using Libraries = std::map<std::string, Library, std::less<>>;

  // What becomes of the libraries that are there when others are restored.
  enum class Policy { kAppend, kReplace, kFlush };

  struct Totals {
    size_t libraries;
    size_t functions;
    size_t source_bytes;
    size_t lua_memory;
  };

  explicit FunctionRegistry(LuaMemory& memory);

  Interpreter& interpreter() { return interpreter_; }

  // What these give lasts until the next call.
  StatusOr<const Function*> Find(Call& call, std::string_view name);
  StatusOr<const Libraries*> All(Call& call);

  // Gives the library's name.
  StatusOr<std::string> Load(Call& call, std::string_view source, bool replace);
  Status Restore(Call& call, std::span<const std::string> sources, Policy policy);
  Status Delete(Call& call, std::string_view name);
  Status Flush(Call& call);

  // Says that the records have changed by other means. The next user compiles them.
  void Invalidate() { ++version_; }
  // Does that at once. `txn` must not have written a library.
  Status Reload(Transaction& txn);

  std::optional<ScriptFlags> FlagsOf(std::string_view function) const;
  // Names a stored library that has failed to load, if there is one.
  Status CheckAllLoaded() const;
  Totals totals() const;

 private:
  struct Entry {
    const Library* library;
    const Function* function;
  };

  // For the holder of every key lock, which the compiler cannot see.
  const Libraries& libraries() const { return ABSL_TS_UNCHECKED_READ(libraries_); }

  Status Refresh(Call& call);
  Status FollowRecords(Transaction& txn);
  void TrustOnCommit(Call& call);
  Status Install(Call& call, Libraries incoming, Policy policy);
  Status CheckRoomFor(const Libraries& incoming, Policy policy) const;
  void Add(Library library);
  void Remove(std::string_view name);
  void RemoveAll();

  Interpreter interpreter_;
  // The next three change only under both this and every key lock, so either is enough to read
  // them.
  mutable Mutex mutex_;
  Libraries libraries_ ABSL_GUARDED_BY(mutex_);
  // By name in lower case.
  std::unordered_map<std::string, Entry> functions_ ABSL_GUARDED_BY(mutex_);
  size_t source_bytes_ ABSL_GUARDED_BY(mutex_) = 0;

  // The registry is stale while these differ.
  std::atomic<uint64_t> version_ = 1;
  uint64_t trusted_version_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_FUNCTION_REGISTRY_H_
