// Letter case and quoting, for ASCII only and free of the locale.

#ifndef LARDER_ENCODING_TEXT_H_
#define LARDER_ENCODING_TEXT_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

constexpr char ToLower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c; }

constexpr bool EqualsIgnoreCase(std::string_view a, std::string_view b) {
  if (a.size() != b.size()) return false;
  for (size_t i = 0; i < a.size(); ++i) {
    if (ToLower(a[i]) != ToLower(b[i])) return false;
  }
  return true;
}

std::string ToLower(std::string_view text);
std::string ToUpper(std::string_view text);

// Any bytes as printable ASCII in double quotes, the way redis-cli shows them: "a\r\n\xff".
std::string Quote(std::string_view bytes);
// The same in two steps, for a large text that is to be allocated once.
size_t QuotedSize(std::string_view bytes);
void AppendQuoted(std::string& out, std::string_view bytes);

// The words of an inline command or a config line: separated by white space, and perhaps in double
// quotes, with the escapes of Quote(), or in single quotes. Nothing if a quote is not closed, or is
// not followed by white space.
std::optional<std::vector<std::string>> SplitWords(std::string_view line);

}  // namespace larder

#endif  // LARDER_ENCODING_TEXT_H_
