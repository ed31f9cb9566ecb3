#ifndef LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_
#define LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_

#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"
#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/script.h"
#include "engine/system/mutex.h"
#include "server/scripting/digest.h"

namespace larder {

class Statistics;

// A script that is known to compile.
struct CachedScript : Script {
  std::string source;
};

// The sources of the scripts, which count as Lua's memory. Each interpreter compiles them for
// itself. Nothing here is stored on disk. Thread-safe.
class ScriptCache {
 public:
  // A script that came by EVAL makes room for later ones. One that came by SCRIPT LOAD stays.
  enum class Tenure { kEvictable, kKept };
  // It outlasts the script's eviction.
  using Handle = std::shared_ptr<const CachedScript>;

  static constexpr size_t kMaxEvictable = 500;

  ScriptCache(LuaMemory& memory, Statistics& statistics)
      : memory_(memory), statistics_(statistics) {}
  ~ScriptCache() { Clear(); }

  // Null if there is none. Each counts as a use.
  Handle Use(const Digest& digest);
  Handle UseSource(std::string_view source, Tenure tenure);
  // If it is there already, that is a use. REQUIRES: its source is within the source_limit.
  Status Add(const Handle& script, Tenure tenure);
  void Clear();

  bool Contains(const Digest& digest) const;
  std::optional<ScriptFlags> FlagsOf(const Digest& digest) const;
  size_t size() const;
  size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }

 private:
  struct Entry {
    Handle script;
    Tenure tenure;
  };
  using Entries = std::list<Entry>;
  // The keys are views of the scripts.
  using Index = absl::flat_hash_map<std::string_view, Entries::iterator>;

  Handle UseFrom(const Index& index, std::string_view key, Tenure tenure)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void NoteUse(Entries::iterator entry, Tenure tenure) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Status MakeRoom(size_t bytes, Tenure tenure) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Count(int64_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  LuaMemory& memory_;
  Statistics& statistics_;
  mutable Mutex mutex_;
  Entries kept_ ABSL_GUARDED_BY(mutex_);
  // The least recently used comes first.
  Entries evictable_ ABSL_GUARDED_BY(mutex_);
  Index by_digest_ ABSL_GUARDED_BY(mutex_);
  // Spares EVAL the SHA-1.
  Index by_source_ ABSL_GUARDED_BY(mutex_);
  // What the scripts count for against LuaMemory::source_limit. Changes under the mutex.
  std::atomic<size_t> bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPT_CACHE_H_
