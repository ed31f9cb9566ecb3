#include "encoding/rdb/value_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>

namespace larder::rdb {
namespace {

// A module's id is nine characters of six bits, then a version.
constexpr int kModuleVersionBits = 10;

std::string ModuleName(uint64_t id) {
  constexpr std::string_view kAlphabet =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
  std::string name;
  for (int shift = 58; shift >= kModuleVersionBits; shift -= 6) {
    name.push_back(kAlphabet[(id >> shift) & 63]);
  }
  return name;
}

Status UnknownModule(std::string_view name) {
  return Damaged(fmt::format("data of the module type {}, and Larder has no modules", name));
}

}  // namespace

Status UnknownType(Type type) {
  return Damaged(fmt::format("unknown kind of record {}", static_cast<int>(type)));
}

Status RefuseModule(Input& input) {
  ASSIGN_OR_RETURN(const uint64_t id, input.Length());
  return UnknownModule(ModuleName(id));
}

Status ValueReader::Read(Type type) {
  in_.sink_ = nullptr;
  RETURN_IF_ERROR(ReadContents(type));
  return was_empty() ? OkStatus() : in_.sink().End();
}

Type ValueReader::LastKnownType() const {
  Type last = Type::kModule;
  for (const Codec* codec : codecs_) {
    for (const Type type : codec->types) last = std::max(last, type);
  }
  return last;
}

Status ValueReader::ReadContents(Type type) {
  if (in_.dialect() == Dialect::kValkey && type > Type::kLastOfValkey) return UnknownType(type);
  if (type == Type::kPreReleaseModule) return RefuseModule(in_.input());
  if (type == Type::kModule) return ReadModuleValue();
  for (const Codec* codec : codecs_) {
    if (std::ranges::find(codec->types, type) != codec->types.end()) return codec->read(type, in_);
  }
  return UnknownType(type);
}

Status ValueReader::ReadModuleValue() {
  ASSIGN_OR_RETURN(const uint64_t id, in_.input().Length());
  const std::string name = ModuleName(id);
  const auto codec = std::ranges::find(codecs_, name, &Codec::module);
  if (codec == codecs_.end()) return UnknownModule(name);
  in_.module_version_ = id % (1 << kModuleVersionBits);
  return (*codec)->read(Type::kModule, in_);
}

}  // namespace larder::rdb
