#include "encoding/dump/piece.h"

#include <charconv>
#include <cstdint>

#include "encoding/text.h"

namespace larder::dump {
namespace {

constexpr size_t kLongestIdShown = 200;

bool ParseWhole(std::string_view text, uint64_t& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end();
}

}  // namespace

void SetId(StreamId id, pb::StreamId& out) {
  out.set_millis(id.millis);
  out.set_sequence(id.sequence);
}

Status ParseId(std::string_view text, pb::StreamId& out) {
  const size_t dash = text.find('-');
  StreamId id;
  if (dash == std::string_view::npos || !ParseWhole(text.substr(0, dash), id.millis) ||
      !ParseWhole(text.substr(dash + 1), id.sequence)) {
    return Damaged(Quote(text.substr(0, kLongestIdShown)) + " is not a stream id such as 5-0");
  }
  SetId(id, out);
  return OkStatus();
}

void ClearContents(pb::Piece& piece) {
  piece.clear_more();
  piece.clear_string();
  piece.clear_elements();
  piece.clear_fields();
  piece.clear_members();
  piece.clear_entries();
  piece.clear_groups();
}

}  // namespace larder::dump
