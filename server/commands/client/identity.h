#ifndef LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_
#define LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_

#include <algorithm>
#include <string_view>

#include "encoding/status.h"

namespace larder {

// Whether `text` can stand as a value in a line of CLIENT LIST.
inline bool IsOneWord(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= '!' && c <= '~'; });
}

inline Status CheckClientName(std::string_view name) {
  if (IsOneWord(name)) return OkStatus();
  return Error("Client names cannot contain spaces, newlines or special characters.");
}

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_CLIENT_IDENTITY_H_
