// JSON Lines, as export wrote them or as a person has edited them since.

#include <fmt/core.h>

#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/json_line.h"
#include "tools/dump/formats/piece_reader.h"
#include "tools/dump/formats/scanner.h"
#include "tools/dump/formats/utf16_source.h"

namespace larder::dump {
namespace {

constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr std::string_view kWhiteSpace = " \t\r\n";

class JsonLinesReader {
 public:
  JsonLinesReader(ByteSource& source, SnapshotSink& sink) : scanner_(source), pieces_(sink) {}

  Status Read() {
    const Status status = ReadLines();
    return Locate(status, fmt::format("in line {}", number_), pieces_.KeyToBlame(record_));
  }

 private:
  Status ReadLines() {
    while (true) {
      record_.Clear();
      ASSIGN_OR_RETURN(const bool at_end, scanner_.AtEnd());
      if (at_end) break;
      ++number_;
      RETURN_IF_ERROR(scanner_.ReadLine(line_));
      if (line_.starts_with(kByteOrderMark)) line_.erase(0, kByteOrderMark.size());
      if (line_.find_first_not_of(kWhiteSpace) == std::string::npos) continue;
      RETURN_IF_ERROR(ParseJsonLine(line_, record_));
      RETURN_IF_ERROR(Apply());
      is_blank_ = false;
    }
    if (is_blank_) return Damaged("the input has only blank lines");
    RETURN_IF_ERROR(pieces_.CheckBetweenKeys());
    if (open_headers_ <= 0) return OkStatus();
    return Damaged(R"(the input is truncated: the line {"end":true} is missing)");
  }

  Status Apply() {
    if (record_.has_piece()) return pieces_.AddPiece(record_.piece());
    if (record_.has_library()) return pieces_.AddLibrary(record_.library());
    open_headers_ += record_.has_header() ? 1 : -1;
    return record_.has_header() ? CheckVersion(record_.header()) : OkStatus();
  }

  Scanner scanner_;
  PieceReader pieces_;
  uint64_t number_ = 0;
  std::string line_;
  pb::Record record_;
  bool is_blank_ = true;
  // Each header promises an end, but not where: lines may have been added, sorted or joined.
  int64_t open_headers_ = 0;
};

}  // namespace

bool LooksLikeJsonLines(std::string_view start) {
  if (Utf16Source::IsMarked(start) || start.starts_with(kByteOrderMark)) return true;
  const size_t first = start.find_first_not_of(kWhiteSpace);
  return first == std::string_view::npos || start[first] == '{';
}

Status ReadJsonLines(ByteSource& source, SnapshotSink& sink) {
  ASSIGN_OR_RETURN(const std::string_view start, source.Peek());
  std::optional<Utf16Source> decoded;
  if (Utf16Source::IsMarked(start)) decoded.emplace(source);
  RETURN_IF_ERROR(JsonLinesReader(decoded ? *decoded : source, sink).Read());
  return sink.Finish();
}

}  // namespace larder::dump
