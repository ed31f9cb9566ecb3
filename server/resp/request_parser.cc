#include "server/resp/request_parser.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <optional>

#include "encoding/number.h"
#include "encoding/text.h"

namespace larder {
namespace {

constexpr size_t kMaxLineBytes = 64 * 1024;
constexpr int64_t kMaxUnauthenticatedArguments = 10;
constexpr int64_t kMaxUnauthenticatedArgumentBytes = 16 * 1024;

Status ProtocolError(std::string_view cause) {
  return Error(fmt::format("Protocol error: {}", cause));
}

// A line such as "$5\r\n".
struct Header {
  // The number if the line has none.
  static constexpr int64_t kMalformed = std::numeric_limits<int64_t>::max();

  // With the line end; zero if that has not arrived.
  size_t size = 0;
  int64_t number = kMalformed;
};

Header ReadAnyHeader(std::string_view input) {
  size_t end = 0;
  while (end < input.size() && input[end] != '\r') ++end;
  if (end + 2 > input.size()) return {};
  if (end == 0) return {2};
  return {end + 2, ParseInt(input.substr(1, end - 1)).value_or(Header::kMalformed)};
}

// Nearly every header is of the expected type, and has few digits.
[[gnu::always_inline]] inline Header ReadHeader(std::string_view input, char type) {
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  if (input.size() >= 6 && input[0] == type && input[1] >= '1' && input[1] <= '9') {
    int number = input[1] - '0';
    if (input[2] == '\r') return {4, number};
    number = number * 10 + input[2] - '0';
    if (is_digit(input[2]) && input[3] == '\r') return {5, number};
    number = number * 10 + input[3] - '0';
    if (is_digit(input[2]) && is_digit(input[3]) && input[4] == '\r') return {6, number};
  }
  const Header header = ReadAnyHeader(input);
  return header.size != 0 && input[0] != type ? Header{header.size} : header;
}

int64_t MaxCount(bool authenticated) {
  return authenticated ? std::numeric_limits<int32_t>::max() : kMaxUnauthenticatedArguments;
}

int64_t MaxLength(const RequestParser::Limits& limits, bool authenticated) {
  return std::min(limits.max_argument_bytes,
                  authenticated ? Header::kMalformed - 1 : kMaxUnauthenticatedArgumentBytes);
}

// For a first line that is not there yet, or has no count that is allowed.
StatusOr<size_t> StopAtCount(std::string_view input, Header header) {
  if (header.size == 0) {
    if (input.size() > kMaxLineBytes) return ProtocolError("too big mbulk count string");
    return 0;
  }
  return ProtocolError(header.number > MaxCount(/*authenticated=*/true)
                           ? "invalid multibulk length"
                           : "unauthenticated multibulk length");
}

}  // namespace

StatusOr<size_t> RequestParser::Parse(std::string_view input, const Limits& limits) {
  if (input.empty()) return 0;
  if (input.front() != '*') return ParseInline(input);
  if (offset_ == 0) {
    const Header header = ReadHeader(input, '*');
    if (header.number > MaxCount(limits.authenticated)) return StopAtCount(input, header);
    Restart();
    offset_ = header.size;
    arguments_left_ = header.number;
  }
  const int64_t max_length = MaxLength(limits, limits.authenticated);
  std::string_view rest = input.substr(offset_);
  for (; arguments_left_ > 0; --arguments_left_) {
    const Header header = ReadHeader(rest, '$');
    const auto length = static_cast<size_t>(header.number);
    if (length > static_cast<size_t>(max_length) || rest.size() < header.size + length + 2) {
      offset_ = input.size() - rest.size();
      return StopAtArgument(input, limits);
    }
    words_.emplace_back(rest.data() + header.size, length);
    rest.remove_prefix(header.size + length + 2);
  }
  if (!extents_.empty()) RecallEarlierWords(input);
  offset_ = announced_size_ = 0;
  return input.size() - rest.size();
}

StatusOr<size_t> RequestParser::ParseInline(std::string_view input) {
  const size_t end = input.find('\n', offset_);
  if (end == std::string_view::npos) {
    if (input.size() > kMaxLineBytes) return ProtocolError("too big inline request");
    offset_ = input.size();
    return 0;
  }
  Restart();
  std::optional<std::vector<std::string>> words = SplitWords(input.substr(0, end));
  if (!words) return ProtocolError("unbalanced quotes in request");
  inline_words_ = std::move(*words);
  words_.assign(inline_words_.begin(), inline_words_.end());
  return end + 1;
}

StatusOr<size_t> RequestParser::StopAtArgument(std::string_view input, const Limits& limits) {
  for (const std::string_view word : words_) {
    extents_.push_back({static_cast<size_t>(word.data() - input.data()), word.size()});
  }
  words_.clear();
  const std::string_view rest = input.substr(offset_);
  const Header header = ReadHeader(rest, '$');
  if (header.size == 0) {
    if (rest.size() > kMaxLineBytes) return ProtocolError("too big bulk count string");
    return 0;
  }
  if (rest.front() != '$') {
    return ProtocolError(fmt::format("expected '$', got '{}'", rest.front()));
  }
  if (header.number < 0 || header.number > MaxLength(limits, /*authenticated=*/true)) {
    return ProtocolError("invalid bulk length");
  }
  if (header.number > MaxLength(limits, limits.authenticated)) {
    return ProtocolError("unauthenticated bulk length");
  }
  announced_size_ = offset_ + header.size + header.number + 2;
  return 0;
}

void RequestParser::RecallEarlierWords(std::string_view input) {
  words_.insert(words_.begin(), extents_.size(), {});
  std::ranges::transform(extents_, words_.begin(), [input](Extent extent) {
    return input.substr(extent.offset, extent.size);
  });
}

inline void RequestParser::Restart() {
  offset_ = 0;
  extents_.clear();
  words_.clear();
  if (words_.capacity() > 1024) {
    extents_.shrink_to_fit();
    words_.shrink_to_fit();
  }
}

}  // namespace larder
