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
#include "server/dispatch/session_call.h"
#include "server/scripting/interpreter_pool.h"

namespace larder {

// The compiled form of the stored libraries, and their interpreter. The records are the truth: a
// change is made to both at once, and unless its transaction commits, the next user finds the
// registry stale and brings it back into line.
//
// A change needs every key lock, and a transaction in kMayWait mode. So any other lock keeps the
// libraries as they are. Invalidate and the const methods need none.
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

  struct Entry {
    const Library* library;
    const Function* function;
  };

  explicit FunctionRegistry(LuaMemory& memory);

  // The one that has the libraries' variables. Only the holder of every lock may use it.
  Interpreter& interpreter() { return interpreter_; }
  // Those for the functions without state. They are emptied when a library changes.
  InterpreterPool& copies() { return copies_; }

  // The call's locks must be able to grow, or be all. What these give lasts until the next change.
  StatusOr<Entry> Find(SessionCall& call, std::string_view name);
  StatusOr<const Libraries*> All(SessionCall& call);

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
  // For the holder of a key lock, which the compiler cannot see.
  const Libraries& libraries() const { return ABSL_TS_UNCHECKED_READ(libraries_); }

  Status RefreshForReader(SessionCall& call);
  Status Refresh(Call& call);
  Status FollowRecords(Transaction& txn);
  void TrustOnCommit(Call& call);
  Status Install(Call& call, Libraries incoming, Policy policy);
  Status CheckRoomFor(const Libraries& incoming, Policy policy) const;
  void Add(Library library);
  void Remove(std::string_view name);
  void RemoveAll();

  Interpreter interpreter_;
  InterpreterPool copies_;
  // The next three change only under both this and every key lock, so this or any key lock is
  // enough to read them.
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
