#ifndef LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_
#define LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_

#include <algorithm>
#include <string_view>

#include "encoding/status.h"
#include "engine/memory/memory_account.h"

namespace larder {

// Whether `text` can stand as a value in a line of CLIENT LIST.
inline bool IsOneWord(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= '!' && c <= '~'; });
}

// An ordinary one is part of what every connection is charged.
inline Status CheckRoomForLabel(const MemoryAccount& account, std::string_view text) {
  constexpr size_t kOrdinaryBytes = 128;
  if (text.size() <= kOrdinaryBytes) return OkStatus();
  return account.CheckRoomFor(MemoryUse::kRegistrations, text.size());
}

inline Status CheckClientName(const MemoryAccount& account, std::string_view name) {
  if (IsOneWord(name)) return CheckRoomForLabel(account, name);
  return Error("Client names cannot contain spaces, newlines or special characters.");
}

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_
