#include "tools/dump/output.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstdio>
#include <optional>

#include "absl/strings/escaping.h"

namespace larder::dump {
namespace {

bool IsPrintable(uint32_t code) { return code >= ' ' && code <= '~'; }

// Takes one character of well-formed UTF-8 off `bytes`, which is not empty.
std::optional<uint32_t> TakeCodePoint(std::string_view& bytes) {
  constexpr std::array<uint32_t, 5> kLeastForLength = {0, 0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<uint8_t>(bytes.front());
  const size_t ones = std::countl_one(lead);
  if (ones == 1 || ones > 4 || ones > bytes.size()) return std::nullopt;
  const size_t length = std::max<size_t>(ones, 1);
  uint32_t code = lead & (0x7fU >> ones);
  for (const char byte : bytes.substr(1, length - 1)) {
    if ((byte & 0xc0) != 0x80) return std::nullopt;
    code = code << 6 | (byte & 0x3f);
  }
  bytes.remove_prefix(length);
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < kLeastForLength[length] || code > 0x10ffff || surrogate) return std::nullopt;
  return code;
}

void AppendEscaped(std::string& json, uint32_t code) {
  if (code == '"' || code == '\\') json += '\\';
  if (IsPrintable(code)) {
    json += static_cast<char>(code);
  } else if (code < 0x10000) {
    json += fmt::format("\\u{:04x}", code);
  } else {
    json += fmt::format("\\u{:04x}\\u{:04x}", 0xd7c0 + (code >> 10), 0xdc00 + (code & 0x3ff));
  }
}

}  // namespace

void Print(std::string_view text) { std::fwrite(text.data(), 1, text.size(), stdout); }

Status FinishOutput() {
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return OkStatus();
  return SystemError("cannot write the output");
}

std::string JsonBytes(std::string_view bytes) {
  std::string json = "\"";
  for (std::string_view rest = bytes; !rest.empty();) {
    const std::optional<uint32_t> code = TakeCodePoint(rest);
    if (!code) return fmt::format(R"({{"base64":"{}"}})", Base64(bytes));
    AppendEscaped(json, *code);
  }
  return json + '"';
}

std::string Base64(std::string_view bytes) {
  return absl::Base64Escape({bytes.data(), bytes.size()});
}

std::string JsonTime(UnixMillis time) {
  return time == kNever ? "null" : std::to_string(Millis(time));
}

std::string Printable(std::string_view text) {
  std::string printable(text);
  std::ranges::replace_if(printable, [](char c) { return !IsPrintable(c); }, '?');
  return printable;
}

}  // namespace larder::dump
