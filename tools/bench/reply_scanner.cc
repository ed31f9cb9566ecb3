#include "tools/bench/reply_scanner.h"

#include <algorithm>
#include <charconv>

namespace larder::bench {
namespace {

constexpr size_t kMaxLine = 1 << 20;

Status NotRespError() { return Damaged("the server's reply is not RESP2"); }

}  // namespace

Status ReplyScanner::Scan(std::string_view bytes, ReplyCounts& counts) {
  while (!bytes.empty()) {
    if (bulk_bytes_left_ > 0) {
      const uint64_t skipped = std::min<uint64_t>(bulk_bytes_left_, bytes.size());
      bytes.remove_prefix(skipped);
      bulk_bytes_left_ -= skipped;
      if (bulk_bytes_left_ == 0) FinishValue(counts);
      continue;
    }
    const size_t end = bytes.find('\n');
    if (end == std::string_view::npos) {
      partial_line_ += bytes;
      return partial_line_.size() > kMaxLine ? NotRespError() : OkStatus();
    }
    std::string_view line = bytes.substr(0, end);
    if (!partial_line_.empty()) line = partial_line_.append(line);
    if (!ScanLine(line, counts)) return NotRespError();
    partial_line_.clear();
    bytes.remove_prefix(end + 1);
  }
  return OkStatus();
}

bool ReplyScanner::ScanLine(std::string_view line, ReplyCounts& counts) {
  if (line.size() < 2 || line.back() != '\r') return false;
  const char type = line.front();
  const std::string_view text = line.substr(1, line.size() - 2);
  const bool outermost = values_left_ == 0;
  if (outermost) values_left_ = 1;

  if (type == '$' || type == '*') {
    int64_t length = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), length);
    if (error != std::errc() || end != text.end()) return false;
    if (type == '$' && length >= 0) {
      bulk_bytes_left_ = static_cast<uint64_t>(length) + 2;
      ++counts.strings;
      return true;
    }
    if (length > 0) values_left_ += length;
    if (length <= 0 && outermost) ++counts.misses;
  } else if (type == '-') {
    if (counts.errors++ == 0) counts.first_error = text;
  } else if (type != '+' && type != ':') {
    return false;
  }
  FinishValue(counts);
  return true;
}

void ReplyScanner::FinishValue(ReplyCounts& counts) {
  if (--values_left_ == 0) ++counts.replies;
}

}  // namespace larder::bench
