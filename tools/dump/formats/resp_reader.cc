// Reads the commands that resp_writer.cc writes. It is no interpreter of Redis's commands: those
// for one key come together, and only build it up.

#include <fmt/core.h>

#include <limits>
#include <vector>

#include "encoding/number.h"
#include "encoding/text.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/resp_notes.h"
#include "tools/dump/formats/resp_value.h"
#include "tools/dump/formats/scanner.h"

namespace larder::dump {
namespace {

constexpr size_t kMaxLengthLine = 23;
constexpr std::string_view kLineEnd = "\r\n";

class RespReader {
 public:
  RespReader(ByteSource& source, ScratchSpace& scratch, SnapshotSink& sink)
      : scanner_(source), pieces_(sink), value_(pieces_, scratch) {}

  Status Read() {
    const Status status = ReadCommands();
    return Locate(status, fmt::format("in the command at offset {}", offset_), blamed_key());
  }

 private:
  // Where the command has its key; zero if it has none.
  size_t KeyIndex() const {
    if (words_.empty()) return 0;
    const std::string& name = words_[0];
    if (name == "ECHO" || name == "SELECT" || name == "FUNCTION") return 0;
    const size_t index = KeyIndexOf(name);
    return index < words_.size() ? index : 0;
  }

  const std::string* blamed_key() const {
    return !is_ending_ && KeyIndex() != 0 ? &words_[KeyIndex()] : value_.key();
  }

  Status ReadCommands() {
    while (true) {
      words_.clear();
      offset_ = scanner_.offset();
      ASSIGN_OR_RETURN(const bool at_end, scanner_.AtEnd());
      if (at_end) break;
      RETURN_IF_ERROR(ReadWords());
      RETURN_IF_ERROR(Apply());
    }
    if (awaits_end_) return Damaged("the input is truncated: the closing ECHO is missing");
    return EndValue();
  }

  Status ReadWords() {
    ASSIGN_OR_RETURN(const uint64_t count, ReadLength('*'));
    if (count == 0) return Damaged("the command is empty");
    while (words_.size() < count) {
      ASSIGN_OR_RETURN(const uint64_t size, ReadLength('$'));
      std::string word;
      RETURN_IF_ERROR(scanner_.Append(size + kLineEnd.size(), word));
      if (!word.ends_with(kLineEnd)) return Damaged("a word does not end where its length says");
      word.resize(size);
      words_.push_back(words_.empty() ? ToUpper(word) : std::move(word));
    }
    return OkStatus();
  }

  StatusOr<uint64_t> ReadLength(char marker) {
    std::string line;
    RETURN_IF_ERROR(scanner_.Append(kLineEnd.size() + 2, line));
    while (!line.ends_with(kLineEnd) && line.size() < kMaxLengthLine) {
      RETURN_IF_ERROR(scanner_.Append(1, line));
    }
    const int64_t length = ParseInt(std::string_view(line).substr(1, line.size() - 3)).value_or(-1);
    if (line.front() == marker && line.ends_with(kLineEnd) && length >= 0) return length;
    return Damaged(fmt::format("expected '{}' and a length, but found {}", marker, Quote(line)));
  }

  Status Apply() {
    if (const size_t index = KeyIndex(); index != 0) {
      if (value_.key() == nullptr || *value_.key() != words_[index]) {
        RETURN_IF_ERROR(EndValue());
        value_.Begin(database_, words_[index]);
        value_offset_ = offset_;
      }
      return value_.Apply(words_);
    }
    if (words_[0] == "ECHO" && words_.size() == 2) return Note(words_[1]);
    RETURN_IF_ERROR(EndValue());
    if (words_[0] == "SELECT" && words_.size() == 2) return Select(words_[1]);
    if (words_[0] == "FUNCTION" && words_.size() == 4 && words_[1] == "LOAD" &&
        words_[2] == "REPLACE") {
      return pieces_.AddLibrary(words_[3]);
    }
    return UnknownCommand(words_);
  }

  Status Note(std::string_view note) {
    if (note != (awaits_end_ ? kEndNote : kBeginNote)) return value_.ApplyNote(words_);
    awaits_end_ = !awaits_end_;
    return EndValue();
  }

  Status Select(std::string_view number) {
    ASSIGN_OR_RETURN(const int64_t database, ParseNumber(number));
    if (database > std::numeric_limits<int32_t>::max()) {
      return Damaged("the database is out of range");
    }
    database_ = database;
    return OkStatus();
  }

  // A fault that shows only now lies in the value's commands, not in the one that follows them.
  Status EndValue() {
    Status status = value_.End();
    is_ending_ = !status.ok();
    if (is_ending_) offset_ = value_offset_;
    return status;
  }

  Scanner scanner_;
  PieceReader pieces_;
  RespValue value_;
  uint64_t offset_ = 0;
  uint64_t value_offset_ = 0;
  std::vector<std::string> words_;
  uint32_t database_ = 0;
  bool awaits_end_ = false;
  bool is_ending_ = false;
};

}  // namespace

Status ReadResp(ByteSource& source, ScratchSpace& scratch, SnapshotSink& sink) {
  RETURN_IF_ERROR(RespReader(source, scratch, sink).Read());
  return sink.Finish();
}

}  // namespace larder::dump
