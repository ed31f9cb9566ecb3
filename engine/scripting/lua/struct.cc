// struct: C structures as strings. docs/scripting.md lists the letters of a format.

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>

#include "engine/scripting/lua/libraries.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

constexpr int kMaxIntegerSize = 32;

struct Field {
  enum class Kind { kSigned, kUnsigned, kFloat, kPadding, kChars, kTerminated };

  Kind kind;
  // Zero if the data decides.
  size_t size;
};

using Kind = Field::Kind;

// Reads the format that is a function's first argument.
class Format {
 public:
  explicit Format(lua_State* lua) : lua_(lua), rest_(luaL_checkstring(lua, 1)) {}

  std::optional<Field> Next() {
    while (!rest_.empty()) {
      const char letter = rest_.front();
      rest_.remove_prefix(1);
      if (letter == '<' || letter == '>') {
        big_endian_ = letter == '>';
      } else if (letter == '!') {
        ReadAlignment();
      } else if (letter != ' ') {
        return ReadField(letter);
      }
    }
    return std::nullopt;
  }

  // The bytes to skip before a field that would otherwise start at `offset`.
  size_t GapBefore(const Field& field, size_t offset) const {
    if (field.size == 0 || field.kind == Kind::kChars) return 0;
    // With a size that is no power of two this aligns nothing, but it gives the layout of Redis.
    const size_t step = std::min(field.size, alignment_);
    return (step - (offset & (step - 1))) & (step - 1);
  }

  // Turns a number's bytes from lowest first to the format's order, or back.
  void Reorder(std::string& bytes) const {
    if (big_endian_) std::ranges::reverse(bytes);
  }

 private:
  int ReadCount(int otherwise) {
    const size_t digits = std::min(rest_.find_first_not_of("0123456789"), rest_.size());
    int64_t count = digits == 0 ? otherwise : 0;
    for (const char digit : rest_.substr(0, digits)) {
      count = count * 10 + (digit - '0');
      if (count > std::numeric_limits<int>::max()) luaL_error(lua_, "integral size overflow");
    }
    rest_.remove_prefix(digits);
    return static_cast<int>(count);
  }

  void ReadAlignment() {
    const int alignment = ReadCount(alignof(double));
    alignment_ = alignment;
    if (!std::has_single_bit(alignment_)) {
      luaL_error(lua_, "alignment %d is not a power of 2", alignment);
    }
  }

  size_t ReadIntegerSize() {
    const int size = ReadCount(sizeof(int));
    if (size > kMaxIntegerSize) {
      luaL_error(lua_, "integral size %d is larger than limit of %d", size, kMaxIntegerSize);
    }
    return size;
  }

  Field ReadField(char letter) {
    const Kind integer = letter >= 'a' ? Kind::kSigned : Kind::kUnsigned;
    // clang-format off
    switch (letter) {
      case 'b': case 'B': return {integer, 1};
      case 'h': case 'H': return {integer, 2};
      case 'l': case 'L': case 'T': return {integer, 8};
      case 'i': case 'I': return {integer, ReadIntegerSize()};
      case 'f': return {Kind::kFloat, 4};
      case 'd': return {Kind::kFloat, 8};
      case 'x': return {Kind::kPadding, 1};
      case 'c': return {Kind::kChars, static_cast<size_t>(ReadCount(1))};
      case 's': return {Kind::kTerminated, 0};
      default: luaL_argerror(lua_, 1, lua_pushfstring(lua_, "invalid format option '%c'", letter));
    }
    // clang-format on
    return {};
  }

  lua_State* const lua_;
  std::string_view rest_;
  bool big_endian_ = false;
  size_t alignment_ = 1;
};

uint64_t BitsOf(const Field& field, double value) {
  if (field.kind == Kind::kFloat) {
    return field.size == 4 ? std::bit_cast<uint32_t>(static_cast<float>(value))
                           : std::bit_cast<uint64_t>(value);
  }
  if (value >= 0) return value < 0x1p64 ? static_cast<uint64_t>(value) : 0;
  return value >= -0x1p63 ? static_cast<int64_t>(value) : std::numeric_limits<int64_t>::min();
}

std::string EncodeNumber(const Format& format, const Field& field, double value) {
  std::string bytes;
  for (uint64_t bits = BitsOf(field, value); bytes.size() < field.size; bits >>= 8) {
    bytes.push_back(static_cast<char>(bits));
  }
  format.Reorder(bytes);
  return bytes;
}

double DecodeNumber(const Format& format, const Field& field, std::string bytes) {
  format.Reorder(bytes);
  const bool negative = field.kind == Kind::kSigned && !bytes.empty() && (bytes.back() & 0x80) != 0;
  bytes.resize(sizeof(uint64_t), negative ? '\xff' : '\0');
  uint64_t bits = 0;
  bytes.copy(reinterpret_cast<char*>(&bits), sizeof bits);
  if (field.kind == Kind::kSigned) return static_cast<double>(static_cast<int64_t>(bits));
  if (field.kind == Kind::kUnsigned) return static_cast<double>(bits);
  return field.size == 4 ? std::bit_cast<float>(static_cast<uint32_t>(bits))
                         : std::bit_cast<double>(bits);
}

// struct.pack(format, value, ...)
int Pack(lua_State* lua) {
  Format format(lua);
  // Keeps a missing argument from being found among the buffer's pieces.
  lua_pushnil(lua);
  luaL_Buffer buffer;
  luaL_buffinit(lua, &buffer);
  size_t size = 0;
  const auto append = [&](std::string_view bytes) {
    luaL_addlstring(&buffer, bytes.data(), bytes.size());
    size += bytes.size();
  };
  int argument = 1;
  while (const std::optional<Field> field = format.Next()) {
    append(std::string(format.GapBefore(*field, size), '\0'));
    if (field->kind == Kind::kChars || field->kind == Kind::kTerminated) {
      const std::string_view text = StringArgument(lua, ++argument);
      luaL_argcheck(lua, text.size() >= field->size, argument + 1, "string too short");
      append(field->size == 0 ? text : text.substr(0, field->size));
    } else if (field->kind != Kind::kPadding) {
      append(EncodeNumber(format, *field, luaL_checknumber(lua, ++argument)));
    }
    if (field->kind == Kind::kPadding || field->kind == Kind::kTerminated) append({"\0", 1});
  }
  luaL_pushresult(&buffer);
  return 1;
}

// The size of a "c0" field is the value before it, which is not returned.
size_t PopSize(lua_State* lua, int results) {
  if (results == 0 || !lua_isnumber(lua, -1)) luaL_error(lua, "format 'c0' needs a previous size");
  const double size = lua_tonumber(lua, -1);
  lua_pop(lua, 1);
  return size >= 0 && size < 0x1p63 ? static_cast<size_t>(size) : std::string::npos;
}

// struct.unpack(format, bytes [, position]) returns the values and then the next position.
int Unpack(lua_State* lua) {
  Format format(lua);
  const std::string_view data = StringArgument(lua, 2);
  const lua_Integer position = luaL_optinteger(lua, 3, 1);
  luaL_argcheck(lua, position != 0, 3, "offset must be 1 or greater");
  size_t offset = static_cast<size_t>(position) - 1;
  const auto take = [&](size_t size) {
    luaL_argcheck(lua, offset <= data.size() && size <= data.size() - offset, 2,
                  "data string too short");
    offset += size;
    return data.substr(offset - size, size);
  };
  const int base = lua_gettop(lua);
  while (const std::optional<Field> field = format.Next()) {
    luaL_checkstack(lua, 2, "too many results");
    take(format.GapBefore(*field, offset));
    if (field->kind == Kind::kPadding) {
      take(1);
    } else if (field->kind == Kind::kChars) {
      PushString(lua, take(field->size != 0 ? field->size : PopSize(lua, lua_gettop(lua) - base)));
    } else if (field->kind == Kind::kTerminated) {
      const size_t end = data.find('\0', offset);
      if (end == std::string_view::npos) return luaL_error(lua, "unfinished string in data");
      PushString(lua, take(end - offset));
      take(1);
    } else {
      lua_pushnumber(lua, DecodeNumber(format, *field, std::string(take(field->size))));
    }
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(offset + 1));
  return lua_gettop(lua) - base;
}

// struct.size(format)
int Size(lua_State* lua) {
  Format format(lua);
  size_t size = 0;
  while (const std::optional<Field> field = format.Next()) {
    luaL_argcheck(lua, field->kind != Kind::kTerminated, 1, "option 's' has no fixed size");
    luaL_argcheck(lua, field->kind != Kind::kChars || field->size != 0, 1,
                  "option 'c0' has no fixed size");
    size += format.GapBefore(*field, size) + field->size;
  }
  lua_pushinteger(lua, static_cast<lua_Integer>(size));
  return 1;
}

}  // namespace

void PushStruct(lua_State* lua) {
  constexpr luaL_Reg kFunctions[] = {{"pack", Pack}, {"size", Size}, {"unpack", Unpack}, {}};
  lua_newtable(lua);
  luaL_register(lua, nullptr, kFunctions);
}

}  // namespace larder
