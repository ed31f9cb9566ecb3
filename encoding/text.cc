#include "encoding/text.h"

#include <charconv>
#include <cstdint>
#include <initializer_list>

#include "absl/strings/ascii.h"

namespace larder {
namespace {

// Control characters, and at the same places the letters that stand for them after a backslash.
constexpr std::string_view kControls = "\n\r\t\a\b";
constexpr std::string_view kControlLetters = "nrtab";

// Other white space is skipped between words, but is data inside one.
bool EndsWord(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }

char Take(std::string_view& text) {
  const char c = text.front();
  text.remove_prefix(1);
  return c;
}

// `text` is what follows a backslash, and is not empty.
char TakeEscape(std::string_view& text) {
  if (text.size() >= 3 && text[0] == 'x') {
    uint8_t byte = 0;
    const char* end = text.data() + 3;
    if (std::from_chars(text.data() + 1, end, byte, 16).ptr == end) {
      text.remove_prefix(3);
      return static_cast<char>(byte);
    }
  }
  const char c = Take(text);
  const size_t control = kControlLetters.find(c);
  return control == std::string_view::npos ? c : kControls[control];
}

// Moves the text up to the closing `quote` into `word`. False if the quote does not end a word.
bool TakeQuoted(std::string_view& text, char quote, std::string& word) {
  while (!text.empty()) {
    const char c = Take(text);
    if (c == quote) return text.empty() || absl::ascii_isspace(text.front());
    const bool escapes = c == '\\' && !text.empty() && (quote == '"' || text.front() == '\'');
    word.push_back(escapes ? TakeEscape(text) : c);
  }
  return false;
}

template <typename Write>
void WriteQuoted(std::string_view bytes, Write write) {
  constexpr std::string_view kHexDigits = "0123456789abcdef";
  write({'"'});
  for (const char c : bytes) {
    if (c == '"' || c == '\\') {
      write({'\\', c});
    } else if (c >= ' ' && c <= '~') {
      write({c});
    } else if (const size_t control = kControls.find(c); control != std::string_view::npos) {
      write({'\\', kControlLetters[control]});
    } else {
      const auto byte = static_cast<uint8_t>(c);
      write({'\\', 'x', kHexDigits[byte >> 4], kHexDigits[byte & 15]});
    }
  }
  write({'"'});
}

}  // namespace

std::string ToLower(std::string_view text) {
  return absl::AsciiStrToLower({text.data(), text.size()});
}

std::string ToUpper(std::string_view text) {
  return absl::AsciiStrToUpper({text.data(), text.size()});
}

std::string Quote(std::string_view bytes) {
  std::string quoted;
  AppendQuoted(quoted, bytes);
  return quoted;
}

size_t QuotedSize(std::string_view bytes) {
  size_t size = 0;
  WriteQuoted(bytes, [&size](std::initializer_list<char> piece) { size += piece.size(); });
  return size;
}

void AppendQuoted(std::string& out, std::string_view bytes) {
  WriteQuoted(bytes, [&out](std::initializer_list<char> piece) {
    for (const char c : piece) out += c;
  });
}

std::optional<std::vector<std::string>> SplitWords(std::string_view line) {
  std::vector<std::string> words;
  while (true) {
    while (!line.empty() && absl::ascii_isspace(line.front())) line.remove_prefix(1);
    if (line.empty()) return words;
    std::string& word = words.emplace_back();
    while (!line.empty() && !EndsWord(line.front())) {
      const char c = Take(line);
      if (c != '"' && c != '\'') {
        word.push_back(c);
      } else if (TakeQuoted(line, c, word)) {
        break;
      } else {
        return std::nullopt;
      }
    }
  }
}

}  // namespace larder
