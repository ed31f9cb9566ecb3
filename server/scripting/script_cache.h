#ifndef LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_
#define LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_

#include <cstdint>
#include <list>
#include <optional>
#include <string_view>
#include <unordered_map>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/script.h"
#include "engine/system/mutex.h"
#include "engine/transaction/transaction.h"
#include "server/scripting/digest.h"

namespace larder {

class Statistics;

// The compiled scripts, by digest, and their interpreter. Nothing here is stored on disk. The
// caller holds every key lock, except for the const methods, which any thread may call.
class ScriptCache {
 public:
  // A script that came by EVAL makes room for later ones. One that came by SCRIPT LOAD stays.
  enum class Tenure { kEvictable, kKept };

  ScriptCache(LuaMemory& memory, Statistics& statistics);

  Interpreter& interpreter() { return interpreter_; }

  // Compiles `source` unless it is there already. A Script lasts until the next Add or Clear.
  StatusOr<const Script*> Add(Transaction& txn, std::string_view source, Tenure tenure);
  // Null if there is none. Counts as a use.
  const Script* Use(const Digest& digest);
  void Clear();

  bool Contains(const Digest& digest) const;
  std::optional<ScriptFlags> FlagsOf(const Digest& digest) const;
  size_t size() const;
  size_t lua_memory() const { return interpreter_.memory(); }

 private:
  struct Entry {
    Script script;
    size_t bytes;
    // Its place in evictable_.
    std::optional<std::list<Digest>::iterator> place;
  };

  struct Hash {
    size_t operator()(const Digest& digest) const {
      return std::hash<std::string_view>()(digest.text());
    }
  };

  StatusOr<Script> Build(Transaction& txn, const Digest& digest, std::string_view source);
  void Keep(const Digest& digest);
  Status MakeRoom(size_t bytes, Tenure tenure) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Interpreter interpreter_;
  mutable Mutex mutex_;
  std::unordered_map<Digest, Entry, Hash> entries_ ABSL_GUARDED_BY(mutex_);
  // The least recently used comes first.
  std::list<Digest> evictable_;
  // What the scripts count for against Interpreter::source_limit.
  size_t bytes_ = 0;
  Statistics& statistics_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_
