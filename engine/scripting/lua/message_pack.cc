// cmsgpack: MessagePack without its bin and ext types. A value starts with a tag byte, which may
// hold a small number or length itself; a larger one follows the tag, highest byte first.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string>

#include "encoding/bytes.h"
#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

// A tag named for a size is the first of a run, in which each doubles the size.
enum Tag : uint8_t {
  kFixMap = 0x80,
  kFixArray = 0x90,
  kFixString = 0xa0,
  kNil = 0xc0,
  kFalse = 0xc2,
  kTrue = 0xc3,
  kFloat = 0xca,
  kDouble = 0xcb,
  kUnsigned8 = 0xcc,
  kSigned8 = 0xd0,
  kString8 = 0xd9,
  kArray16 = 0xdc,
  kMap16 = 0xde,
  kNegativeFixInt = 0xe0,
};

// As in Redis, deeper tables become nil, which also ends a cycle.
constexpr int kMaxPackedDepth = 16;

class Packer {
 public:
  explicit Packer(lua_State* lua) : lua_(lua), limit_(Interpreter::Of(lua).memory_limit() / 2) {}

  const std::string& bytes() const { return bytes_; }

  void Value(int index, int depth) {
    const int type = lua_type(lua_, index);
    if (type == LUA_TSTRING) {
      String(StringAt(lua_, index));
    } else if (type == LUA_TNUMBER) {
      Number(lua_tonumber(lua_, index));
    } else if (type == LUA_TBOOLEAN) {
      Put(lua_toboolean(lua_, index) ? kTrue : kFalse);
    } else if (type == LUA_TTABLE && depth < kMaxPackedDepth) {
      Table(index, depth + 1);
    } else {
      Put(kNil);
    }
    if (bytes_.size() > limit_) luaL_error(lua_, "MessagePack output is too long.");
    if (bytes_.capacity() <= reserved_) return;
    // With the next buffer, which it may fill before this is asked again.
    reserved_ = bytes_.capacity();
    Interpreter::Reserve(lua_, 2 * bytes_.size());
  }

 private:
  void Put(int tag, uint64_t number = 0, int size = 0) {
    bytes_.push_back(static_cast<char>(tag));
    while (size-- > 0) bytes_.push_back(static_cast<char>(number >> (8 * size)));
  }

  // Uses the first tag of a run whose size holds `bits`.
  void PutSmallest(int tag, int size, uint64_t number, int bits) {
    for (; size * 8 < bits; size *= 2) ++tag;
    Put(tag, number, size);
  }

  void Length(uint64_t length, Tag fixed, uint64_t fixed_end, Tag first, int first_size) {
    if (length < fixed_end) return Put(fixed | static_cast<int>(length));
    PutSmallest(first, first_size, length, std::bit_width(length));
  }

  void String(std::string_view text) {
    Length(text.size(), kFixString, 32, kString8, 1);
    bytes_ += text;
  }

  void Number(double value) {
    if (value >= -0x1p63 && value < 0x1p63 && std::trunc(value) == value) {
      Integer(static_cast<int64_t>(value));
    } else if (const auto narrow = static_cast<float>(value); narrow == value) {
      Put(kFloat, std::bit_cast<uint32_t>(narrow), 4);
    } else {
      Put(kDouble, std::bit_cast<uint64_t>(value), 8);
    }
  }

  void Integer(int64_t value) {
    const auto bits = static_cast<uint64_t>(value);
    if (value >= -32 && value < 128) return Put(static_cast<int>(value));
    if (value > 0) return PutSmallest(kUnsigned8, 1, bits, std::bit_width(bits));
    PutSmallest(kSigned8, 1, bits, std::bit_width(~bits) + 1);
  }

  // It is an array if its keys are 1 to n.
  void Table(int table, int depth) {
    luaL_checkstack(lua_, 4, "MessagePack");
    const int top = lua_gettop(lua_);
    int entries = 0;
    double last_index = 0;
    bool indexed = true;
    for (lua_pushnil(lua_); lua_next(lua_, table) != 0; lua_pop(lua_, 1), ++entries) {
      const double key = lua_type(lua_, -2) == LUA_TNUMBER ? lua_tonumber(lua_, -2) : 0;
      indexed = indexed && key >= 1 && std::trunc(key) == key;
      last_index = std::max(last_index, key);
    }
    Interpreter::Charge(lua_, 1 + entries / 4);
    if (indexed && last_index == entries) {
      Length(entries, kFixArray, 16, kArray16, 2);
      for (int i = 1; i <= entries; ++i, lua_pop(lua_, 1)) {
        lua_rawgeti(lua_, table, i);
        Value(top + 1, depth);
      }
      return;
    }
    Length(entries, kFixMap, 16, kMap16, 2);
    for (lua_pushnil(lua_); lua_next(lua_, table) != 0; lua_pop(lua_, 1)) {
      Value(top + 1, depth);
      Value(top + 2, depth);
    }
  }

  lua_State* const lua_;
  const size_t limit_;
  size_t reserved_ = 256 << 10;
  std::string bytes_;
};

class Unpacker {
 public:
  Unpacker(lua_State* lua, std::string_view bytes) : lua_(lua), input_(bytes) {}

  size_t left() const { return input_.rest().size(); }

  void PushValue(int depth) {
    if (depth > kMaxNesting) luaL_error(lua_, "MessagePack input is nested too deeply.");
    luaL_checkstack(lua_, 3,
                    "too many return values at once; use unpack_one or unpack_limit instead.");
    const auto tag = static_cast<int>(Unsigned(1));
    if (tag < kFixMap || tag >= kNegativeFixInt) {
      return lua_pushinteger(lua_, static_cast<int8_t>(tag));
    }
    if (tag < kFixArray) return PushMap(tag - kFixMap, depth);
    if (tag < kFixString) return PushArray(tag - kFixArray, depth);
    if (tag < kNil) return PushString(lua_, Bytes(tag - kFixString));
    if (tag == kNil) return lua_pushnil(lua_);
    if (tag == kFalse || tag == kTrue) return lua_pushboolean(lua_, tag == kTrue);
    if (tag >= kFloat && tag < kSigned8 + 4) return lua_pushnumber(lua_, Number(tag));
    if (tag >= kMap16) return PushMap(Unsigned(2 << (tag - kMap16)), depth);
    if (tag >= kArray16) return PushArray(Unsigned(2 << (tag - kArray16)), depth);
    if (tag >= kString8) return PushString(lua_, Bytes(Unsigned(1 << (tag - kString8))));
    luaL_error(lua_, "Bad data format in input.");
  }

 private:
  std::string_view Bytes(uint64_t size) {
    const std::string_view bytes = input_.Bytes(size);
    if (!input_.ok()) luaL_error(lua_, "Missing bytes in input.");
    return bytes;
  }

  uint64_t Unsigned(int size) {
    uint64_t number = 0;
    for (const char byte : Bytes(size)) number = number << 8 | static_cast<uint8_t>(byte);
    return number;
  }

  double Number(int tag) {
    if (tag == kFloat) return std::bit_cast<float>(static_cast<uint32_t>(Unsigned(4)));
    if (tag == kDouble) return std::bit_cast<double>(Unsigned(8));
    if (tag < kSigned8) return static_cast<double>(Unsigned(1 << (tag - kUnsigned8)));
    const int size = 1 << (tag - kSigned8);
    const int unused_bits = 64 - 8 * size;
    return static_cast<double>(static_cast<int64_t>(Unsigned(size) << unused_bits) >> unused_bits);
  }

  void PushArray(uint64_t count, int depth) {
    Interpreter::Charge(lua_, std::min(count, left()) / 4);
    lua_createtable(lua_, static_cast<int>(std::min(count, left())), 0);
    for (uint64_t i = 1; i <= count; ++i) {
      PushValue(depth + 1);
      lua_rawseti(lua_, -2, static_cast<int>(i));
    }
  }

  void PushMap(uint64_t count, int depth) {
    Interpreter::Charge(lua_, std::min(count, left()) / 2);
    lua_newtable(lua_);
    for (; count > 0; --count) {
      PushValue(depth + 1);
      PushValue(depth + 1);
      lua_rawset(lua_, -3);
    }
  }

  lua_State* const lua_;
  ByteReader input_;
};

// cmsgpack.pack(value, ...)
int Pack(lua_State* lua) {
  const int count = lua_gettop(lua);
  luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
  Packer packer(lua);
  for (int i = 1; i <= count; ++i) packer.Value(i, 0);
  PushString(lua, packer.bytes());
  return 1;
}

// cmsgpack.unpack(bytes)
int Unpack(lua_State* lua) {
  Unpacker unpacker(lua, StringArgument(lua, 1));
  int count = 0;
  for (; unpacker.left() > 0; ++count) unpacker.PushValue(0);
  return count;
}

// Returns the offset to go on from, or -1 at the end, and then the values.
int UnpackSome(lua_State* lua, int limit, int offset) {
  if (limit == 0 && offset == 0) return Unpack(lua);
  const std::string_view bytes = StringArgument(lua, 1);
  const auto size = static_cast<int>(bytes.size());
  if (offset < 0 || limit < 0) {
    return luaL_error(lua, "Invalid request to unpack with offset of %d and limit of %d.", offset,
                      limit);
  }
  if (offset > size) {
    return luaL_error(lua, "Start offset %d greater than input length %d.", offset, size);
  }
  Unpacker unpacker(lua, bytes.substr(offset));
  int count = 0;
  for (; count < limit && unpacker.left() > 0; ++count) unpacker.PushValue(0);
  lua_pushinteger(lua, unpacker.left() == 0 ? -1 : size - static_cast<int>(unpacker.left()));
  lua_insert(lua, -1 - count);
  return count + 1;
}

// cmsgpack.unpack_one(bytes [, offset])
int UnpackOne(lua_State* lua) { return UnpackSome(lua, 1, luaL_optint(lua, 2, 0)); }

// cmsgpack.unpack_limit(bytes, limit [, offset])
int UnpackLimit(lua_State* lua) {
  const int limit = luaL_checkint(lua, 2);
  return UnpackSome(lua, limit, luaL_optint(lua, 3, 0));
}

}  // namespace

void PushMessagePack(lua_State* lua) {
  constexpr luaL_Reg kFunctions[] = {{"pack", Pack},
                                     {"unpack", Unpack},
                                     {"unpack_limit", UnpackLimit},
                                     {"unpack_one", UnpackOne},
                                     {}};
  lua_newtable(lua);
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace larder
