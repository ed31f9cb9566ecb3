#include "server/resp/request_parser.h"

#include <fmt/core.h>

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
  // With the line end; zero if that has not arrived.
  size_t size = 0;
  std::optional<int64_t> number;
};

Header ReadHeader(std::string_view input) {
  // Nearly every header has one or two digits.
  if (input.size() >= 5 && input[0] != '\r' && input[1] >= '1' && input[1] <= '9') {
    const int first = input[1] - '0';
    if (input[2] == '\r') return {4, first};
    if (input[2] >= '0' && input[2] <= '9' && input[3] == '\r') {
      return {5, first * 10 + input[2] - '0'};
    }
  }
  size_t end = 0;
  while (end < input.size() && input[end] != '\r') ++end;
  if (end + 2 > input.size()) return {};
  return {end + 2, end == 0 ? std::nullopt : ParseInt(input.substr(1, end - 1))};
}

}  // namespace

StatusOr<size_t> RequestParser::Parse(std::string_view input, const Limits& limits) {
  if (input.empty()) return 0;
  if (input.front() != '*') return ParseInline(input);
  if (offset_ == 0) {
    ASSIGN_OR_RETURN(const bool parsed, ParseCount(input, limits));
    if (!parsed) return 0;
  }
  for (; arguments_left_ > 0; --arguments_left_) {
    ASSIGN_OR_RETURN(const bool parsed, ParseArgument(input, limits));
    if (!parsed) return 0;
  }
  for (const Extent& extent : extents_) words_.emplace_back(&input[extent.offset], extent.size);
  return std::exchange(offset_, 0);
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

StatusOr<bool> RequestParser::ParseCount(std::string_view input, const Limits& limits) {
  const Header header = ReadHeader(input);
  if (header.size == 0) {
    if (input.size() > kMaxLineBytes) return ProtocolError("too big mbulk count string");
    return false;
  }
  if (!header.number || *header.number > std::numeric_limits<int32_t>::max()) {
    return ProtocolError("invalid multibulk length");
  }
  if (!limits.authenticated && *header.number > kMaxUnauthenticatedArguments) {
    return ProtocolError("unauthenticated multibulk length");
  }
  Restart();
  offset_ = header.size;
  arguments_left_ = *header.number;
  return true;
}

StatusOr<bool> RequestParser::ParseArgument(std::string_view input, const Limits& limits) {
  const std::string_view rest = input.substr(offset_);
  const Header header = ReadHeader(rest);
  if (header.size == 0) {
    if (rest.size() > kMaxLineBytes) return ProtocolError("too big bulk count string");
    return false;
  }
  if (rest.front() != '$') {
    return ProtocolError(fmt::format("expected '$', got '{}'", rest.front()));
  }
  if (!header.number || *header.number < 0 || *header.number > limits.max_argument_bytes) {
    return ProtocolError("invalid bulk length");
  }
  if (!limits.authenticated && *header.number > kMaxUnauthenticatedArgumentBytes) {
    return ProtocolError("unauthenticated bulk length");
  }
  const auto size = static_cast<size_t>(*header.number);
  if (rest.size() - header.size < size + 2) return false;
  extents_.push_back({offset_ + header.size, size});
  offset_ += header.size + size + 2;
  return true;
}

void RequestParser::Restart() {
  offset_ = 0;
  extents_.clear();
  words_.clear();
  if (words_.capacity() > 1024) {
    extents_.shrink_to_fit();
    words_.shrink_to_fit();
  }
}

}  // namespace larder
