#include "tools/dump/output.h"

#include <fmt/core.h>
#include <rapidjson/encodings.h>
#include <rapidjson/memorystream.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>

#include "absl/strings/escaping.h"

namespace larder::dump {
namespace {

bool IsPrintable(uint32_t code) { return code >= ' ' && code <= '~'; }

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
  rapidjson::MemoryStream text(bytes.data(), bytes.size());
  while (text.Tell() < bytes.size()) {
    unsigned code = 0;
    if (!rapidjson::UTF8<>::Decode(text, &code))
      return fmt::format(R"({{"base64":"{}"}})", Base64(bytes));
    AppendEscaped(json, code);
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
