#include "tools/dump/formats/scanner.h"

#include <algorithm>

namespace larder::dump {

StatusOr<bool> Scanner::AtEnd() {
  ASSIGN_OR_RETURN(const std::string_view bytes, source_.Peek());
  return bytes.empty();
}

Status Scanner::Append(uint64_t size, std::string& out) {
  while (size > 0) {
    ASSIGN_OR_RETURN(const std::string_view bytes, source_.Peek());
    if (bytes.empty()) return Damaged("the input is truncated");
    const std::string_view part = bytes.substr(0, size);
    out += part;
    size -= part.size();
    Consume(part.size());
  }
  return OkStatus();
}

Status Scanner::ReadLine(std::string& line) {
  line.clear();
  char ending = 0;
  while (ending == 0) {
    ASSIGN_OR_RETURN(const std::string_view bytes, source_.Peek());
    if (bytes.empty()) return OkStatus();
    const size_t size =
        std::ranges::find_if(bytes, [](char c) { return c == '\n' || c == '\r'; }) - bytes.begin();
    line += bytes.substr(0, size);
    if (size < bytes.size()) ending = bytes[size];
    Consume(std::min(size + 1, bytes.size()));
  }
  if (ending != '\r') return OkStatus();
  ASSIGN_OR_RETURN(const std::string_view next, source_.Peek());
  if (next.starts_with('\n')) Consume(1);
  return OkStatus();
}

void Scanner::Consume(size_t size) {
  source_.Consume(size);
  offset_ += size;
}

}  // namespace larder::dump
