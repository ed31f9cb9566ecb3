#include "engine/scripting/lua/interpreter.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <cstdlib>
#include <new>

#include "engine/scripting/lua/long_strings.h"
#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

constexpr int kInstructionsPerHook = 1000;
constexpr uint64_t kWorkPerHook = 16;
// One library call can fill any amount of memory, so blocks from this size up count as work.
constexpr size_t kBytesPerWork = 512;
constexpr size_t kMuchGarbage = 4 << 20;
constexpr size_t kMemoryStep = 32 << 10;

// Lua panics if it cannot grow the stack of a suspended coroutine. The nearest pcall catches this.
int OnPanic(lua_State* /*lua*/) { throw std::bad_alloc(); }

// What Protect runs, and what comes of it.
struct Frame {
  absl::FunctionRef<Status(lua_State*)> body;
  Status result;
};

int EnterFrame(lua_State* lua) {
  Frame& frame = *static_cast<Frame*>(lua_touserdata(lua, 1));
  lua_pop(lua, 1);
  frame.result = frame.body(lua);
  return 0;
}

// Gives its slot in the registry, from where it can be pushed without an allocation.
int Register(lua_State* lua, lua_CFunction function) {
  lua_pushcfunction(lua, function);
  return luaL_ref(lua, LUA_REGISTRYINDEX);
}

size_t WithSpareStep(size_t bytes) { return (bytes / kMemoryStep + 2) * kMemoryStep; }

}  // namespace

void LuaMemory::Add(int64_t bytes) {
  used += bytes;
  report(bytes);
}

bool LuaMemory::TryAdd(size_t bytes, size_t ceiling) {
  for (size_t seen = used; seen + bytes <= ceiling;) {
    if (!used.compare_exchange_weak(seen, seen + bytes)) continue;
    report(static_cast<int64_t>(bytes));
    return true;
  }
  return false;
}

LuaReference::LuaReference(lua_State* lua)
    : lua_(Interpreter::Of(lua).lua_), slot_(luaL_ref(lua, LUA_REGISTRYINDEX)) {
  ++Interpreter::Of(lua_).references_;
}

LuaReference::~LuaReference() {
  if (lua_ == nullptr) return;
  luaL_unref(lua_, LUA_REGISTRYINDEX, slot_);
  --Interpreter::Of(lua_).references_;
}

void LuaReference::Push() const { lua_rawgeti(lua_, LUA_REGISTRYINDEX, slot_); }

Interpreter::Interpreter(LuaMemory& shared, void (*push_redis)(lua_State*))
    : shared_(shared), push_redis_(push_redis) {
  Open();
}

Interpreter::~Interpreter() {
  lua_close(lua_);
  shared_.Add(-static_cast<int64_t>(taken_));
}

Interpreter& Interpreter::Of(lua_State* lua) {
  void* self = nullptr;
  lua_getallocf(lua, &self);
  return *static_cast<Interpreter*>(self);
}

void Interpreter::Reset() {
  assert(references_ == 0);
  lua_close(lua_);
  Open();
}

void Interpreter::Open() {
  lua_ = lua_newstate(Allocate, this);
  lua_atpanic(lua_, OnPanic);
  CheckLongStrings(lua_);
  // With the head of its free list in place, giving a reference back never allocates.
  lua_pushinteger(lua_, 0);
  lua_rawseti(lua_, LUA_REGISTRYINDEX, 0);
  enter_slot_ = Register(lua_, EnterFrame);
  on_error_slot_ = Register(lua_, OnError);
  push_redis_(lua_);
  OpenSandbox(lua_);
  Collect();
  published_memory_ = memory_;
}

Status Interpreter::Protect(Supervisor& supervisor, absl::FunctionRef<Status(lua_State*)> body) {
  Frame frame{body};
  const size_t memory_before = memory_;
  const size_t limit = ceiling_ ? *ceiling_ : memory_limit();
  allowance_ = limit - std::min(limit, shared_.used - taken_);
  failed_at_.clear();
  lua_sethook(lua_, OnInstructions, LUA_MASKCOUNT, kInstructionsPerHook);
  lua_rawgeti(lua_, LUA_REGISTRYINDEX, enter_slot_);
  lua_pushlightuserdata(lua_, &frame);
  supervisor_ = &supervisor;
  const int code = lua_pcall(lua_, 1, 0, 0);
  supervisor_ = nullptr;
  if (code != 0) frame.result = ErrorOnTop(code);
  if (!stop_.ok()) frame.result = std::exchange(stop_, OkStatus());
  Tidy(memory_before);
  return std::move(frame.result);
}

Status Interpreter::Call(int arguments) {
  const int handler = lua_gettop(lua_) - arguments;
  lua_rawgeti(lua_, LUA_REGISTRYINDEX, on_error_slot_);
  lua_insert(lua_, handler);
  const int code = lua_pcall(lua_, arguments, 1, handler);
  return code == 0 ? stop_ : ErrorOnTop(code);
}

// The error that unwinds is a failed allocation, because that kind skips the handler of an xpcall,
// which would run with the hook off. A pcall gains nothing: the next instruction fails as well.
void Interpreter::Charge(lua_State* lua, uint64_t units) {
  Interpreter& self = Of(lua);
  if (self.stop_.ok()) {
    self.stop_ = self.supervisor_->Charge(units);
    if (self.stop_.ok()) return;
    self.NotePosition(lua);
  }
  lua_sethook(lua, OnInstructions, LUA_MASKCOUNT, 1);
  lua_newuserdata(lua, 1);
}

void Interpreter::Reserve(lua_State* lua, size_t bytes) {
  Interpreter& self = Of(lua);
  self.stop_.Update(self.supervisor_->Reserve(bytes));
  Charge(lua, 0);
}

void* Interpreter::Allocate(void* self, void* block, size_t old_size, size_t new_size) {
  // Lua frees both parts of a table, of which one is mostly absent.
  if (new_size == old_size) return block;
  auto& interpreter = *static_cast<Interpreter*>(self);
  if (new_size > old_size && !interpreter.MayGrow(new_size - old_size)) return nullptr;
  void* moved = nullptr;
  if (new_size == 0) {
    std::free(block);
  } else {
    moved = block == nullptr ? std::malloc(new_size) : std::realloc(block, new_size);
    if (moved == nullptr) return nullptr;
  }
  interpreter.memory_ += new_size - old_size;
  if (interpreter.taken_ - interpreter.memory_ > 4 * kMemoryStep) interpreter.ReturnShared();
  return moved;
}

bool Interpreter::MayGrow(size_t bytes) {
  if (bytes >= kBytesPerWork && supervisor_ != nullptr && stop_.ok()) {
    stop_ = supervisor_->Charge(bytes / kBytesPerWork);
  }
  if (!stop_.ok() && supervisor_ != nullptr) return false;
  return bytes <= taken_ - memory_ || TakeShared(bytes);
}

bool Interpreter::TakeShared(size_t bytes) {
  const size_t limit = ceiling_ ? *ceiling_ : memory_limit();
  if (supervisor_ != nullptr && bytes > memory_limit()) {
    ran_out_of_memory_ = true;
    return false;
  }
  const size_t more = WithSpareStep(memory_ + bytes) - taken_;
  if (supervisor_ == nullptr) {
    shared_.Add(static_cast<int64_t>(more));
    taken_ += more;
    return true;
  }
  if (!ceiling_ && shared_.used + more > limit) shared_.reclaim();
  // The report would come too late for so much.
  if (bytes >= kMuchGarbage && shared_.used + more <= limit) stop_ = supervisor_->Reserve(bytes);
  if (!stop_.ok()) return false;
  if (shared_.TryAdd(more, limit)) {
    taken_ += more;
    return true;
  }
  ran_out_of_memory_ = true;
  is_crowded_ = ceiling_.has_value();
  if (is_crowded_) stop_ = Error("the script needs more memory than it may use beside others");
  return false;
}

void Interpreter::ReturnShared() {
  const size_t before = std::exchange(taken_, WithSpareStep(memory_));
  shared_.Add(-static_cast<int64_t>(before - taken_));
}

void Interpreter::OnInstructions(lua_State* lua, lua_Debug* /*event*/) {
  Charge(lua, kWorkPerHook);
  // Lua 5.1 does not collect when an allocation fails, so garbage must go before the limit is near.
  Interpreter& self = Of(lua);
  // It may have grown beyond its allowance, into what other interpreters have since given back.
  const size_t limit = std::max(self.allowance_, self.taken_);
  if (self.memory_ > limit / 4 * 3 && self.memory_ > self.memory_after_collection_ + limit / 8) {
    lua_gc(lua, LUA_GCCOLLECT, 0);
    self.memory_after_collection_ = self.memory_;
  }
}

int Interpreter::OnError(lua_State* lua) {
  Of(lua).NotePosition(lua);
  return 1;
}

void Interpreter::NotePosition(lua_State* lua) {
  lua_Debug frame;
  for (int level = 0; lua_getstack(lua, level, &frame) != 0; ++level) {
    lua_getinfo(lua, "Sl", &frame);
    if (frame.currentline < 0) continue;
    failed_at_ = fmt::format("{}:{}", frame.source, frame.currentline);
    return;
  }
}

Status Interpreter::ErrorOnTop(int code) {
  if (code != LUA_ERRRUN && ran_out_of_memory_) {
    return Error("Script needs more memory than lua-memory-limit allows");
  }
  if (lua_istable(lua_, -1)) {
    PushField(lua_, lua_gettop(lua_), "err");
    return lua_isstring(lua_, -1) ? CodedError(StringAt(lua_, -1)) : Error("unknown error");
  }
  if (lua_isboolean(lua_, -1)) return Error(lua_toboolean(lua_, -1) ? "true" : "false");
  return Error(lua_isstring(lua_, -1) ? StringAt(lua_, -1) : luaL_typename(lua_, -1));
}

void Interpreter::Collect() {
  lua_gc(lua_, LUA_GCCOLLECT, 0);
  memory_after_collection_ = memory_;
}

void Interpreter::Tidy(size_t memory_before) {
  lua_settop(lua_, 0);
  if (settings_changed_) RestoreSettings(lua_);
  settings_changed_ = false;
  // Garbage that stays here is lost to the other interpreters.
  const bool crowds = memory_ > memory_after_collection_ + allowance_ / 4;
  if (std::exchange(ran_out_of_memory_, false) || crowds ||
      memory_ > 2 * memory_before + kMuchGarbage) {
    ClearScriptArguments(lua_);
    Collect();
  }
  published_memory_.store(memory_, std::memory_order_relaxed);
}

}  // namespace larder
