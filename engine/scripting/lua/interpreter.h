#ifndef LARDER_ENGINE_SCRIPTING_LUA_INTERPRETER_H_
#define LARDER_ENGINE_SCRIPTING_LUA_INTERPRETER_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"

struct lua_Debug;
struct lua_State;

namespace larder {

// Decides how long Lua code may run.
class Supervisor {
 public:
  virtual ~Supervisor() = default;

  // Hears of work, in the units of Transaction::Charge. An error stops the code for good.
  virtual Status Charge(uint64_t units) = 0;
  // Comes before a library takes memory of its own for one call. An error is as in Charge.
  virtual Status Reserve(size_t bytes) = 0;
  // Where math.random starts from, unless the code calls math.randomseed.
  virtual uint32_t NewSeed() = 0;

  // The state of math.random, which lasts for one run. Nothing until it has a seed.
  std::optional<uint64_t> random_state;
};

// Keeps a Lua value alive. It must not outlive its Interpreter.
class LuaReference {
 public:
  LuaReference() = default;
  // Pops the value.
  explicit LuaReference(lua_State* lua);
  LuaReference(LuaReference&& other) noexcept
      : lua_(std::exchange(other.lua_, nullptr)), slot_(other.slot_) {}
  LuaReference& operator=(LuaReference other) noexcept {
    std::swap(lua_, other.lua_);
    std::swap(slot_, other.slot_);
    return *this;
  }
  ~LuaReference();

  void Push() const;

 private:
  lua_State* lua_ = nullptr;
  int slot_ = 0;
};

// The memory that several interpreters share. Thread-safe.
struct LuaMemory {
  void Add(int64_t bytes);
  // False if `used` would exceed `ceiling`.
  bool TryAdd(size_t bytes, size_t ceiling);
  // How much source code may be kept compiled, so that most of the limit is left for running it.
  size_t source_limit() const { return limit() / 8; }

  std::function<size_t()> limit;
  // Hears of each change of `used`.
  std::function<void(int64_t bytes)> report;
  // Frees what it can, for an interpreter that has reached the limit.
  std::function<void()> reclaim;
  std::atomic<size_t> used = 0;
};

// A Lua state with bounded memory, whose code can be stopped at any point and cannot change what
// later code sees. One thread uses it at a time.
class Interpreter {
 public:
  // `push_redis` pushes the table that code knows as `redis`. `shared` outlives this.
  Interpreter(LuaMemory& shared, void (*push_redis)(lua_State*));
  Interpreter(const Interpreter&) = delete;
  Interpreter& operator=(const Interpreter&) = delete;
  ~Interpreter();

  static Interpreter& Of(lua_State* lua);

  // Starts afresh. REQUIRES: no LuaReference is left.
  void Reset();

  // Runs `body` on an empty stack. Gives the supervisor's error if it stopped the code, or else
  // Lua's error or the result of `body`.
  Status Protect(Supervisor& supervisor, absl::FunctionRef<Status(lua_State*)> body);
  // While other interpreters may be running, code must not fail for what they have taken. So with a
  // ceiling for the shared memory, code that would exceed it is stopped, and TakeCrowded says so.
  void set_ceiling(std::optional<size_t> bytes) { ceiling_ = bytes; }
  bool TakeCrowded() { return std::exchange(is_crowded_, false); }
  // Such as "@user_script:3": where the last Protect failed, if that was in Lua code.
  const std::string& failed_at() const { return failed_at_; }

  // Any thread may ask.
  size_t memory() const { return published_memory_.load(std::memory_order_relaxed); }
  size_t memory_limit() const { return shared_.limit(); }
  size_t source_limit() const { return shared_.source_limit(); }

  // The rest is for use within Protect.

  Supervisor& supervisor() const { return *supervisor_; }
  // Calls the function below the top `arguments` values, and leaves its first result.
  Status Call(int arguments);
  // Unwinds to Protect, through any pcall, if the supervisor says stop.
  static void Charge(lua_State* lua, uint64_t units);
  // The same for Supervisor::Reserve.
  static void Reserve(lua_State* lua, size_t bytes);
  // Says that code has changed a setting of a library, to be undone when Protect ends.
  void NoteChangedSettings() { settings_changed_ = true; }

 private:
  static void* Allocate(void* self, void* block, size_t old_size, size_t new_size);
  static void OnInstructions(lua_State* lua, lua_Debug* event);
  static int OnError(lua_State* lua);

  void Open();
  bool MayGrow(size_t bytes);
  bool TakeShared(size_t bytes);
  void ReturnShared();
  void NotePosition(lua_State* lua);
  Status ErrorOnTop(int code);
  void Collect();
  void Tidy(size_t memory_before);

  LuaMemory& shared_;
  void (*const push_redis_)(lua_State*);
  lua_State* lua_ = nullptr;
  int enter_slot_ = 0;
  int on_error_slot_ = 0;
  size_t memory_ = 0;
  // Its part of the shared memory, which it takes in steps. Never less than memory_.
  size_t taken_ = 0;
  std::optional<size_t> ceiling_;
  // What the limit leaves for this interpreter, as of the latest Protect.
  size_t allowance_ = 0;
  size_t memory_after_collection_ = 0;
  std::atomic<size_t> published_memory_ = 0;

  Supervisor* supervisor_ = nullptr;
  Status stop_;
  std::string failed_at_;
  bool ran_out_of_memory_ = false;
  bool is_crowded_ = false;
  bool settings_changed_ = false;
  // The LuaReferences that are alive.
  size_t references_ = 0;

  friend class LuaReference;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_INTERPRETER_H_
