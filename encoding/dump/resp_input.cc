#include "encoding/dump/resp_input.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "encoding/number.h"
#include "encoding/text.h"

namespace larder::dump {
namespace {

constexpr size_t kLongestWordShown = 40;

}  // namespace

bool Matches(Command command, std::initializer_list<std::string_view> pattern) {
  return std::ranges::equal(command, pattern, [](std::string_view word, std::string_view expected) {
    return expected == kAnyWord || EqualsIgnoreCase(word, expected);
  });
}

Status UnknownCommand(Command command) {
  return Error(fmt::format("export does not write the command {} in this form or place",
                           Quote(command[0].substr(0, kLongestWordShown))));
}

Status WrongWord(std::string_view word, std::string_view expected) {
  return Damaged(fmt::format("{} is not {}", Quote(word.substr(0, kLongestWordShown)), expected));
}

StatusOr<int64_t> ParseNumber(std::string_view text, int64_t least) {
  const std::optional<int64_t> number = ParseInt(text);
  if (number && *number >= least) return *number;
  return WrongWord(text, "a whole number within range");
}

void PieceBuilder::Begin(uint32_t database, std::string_view key) {
  piece_.Clear();
  piece_.set_database(database);
  piece_.mutable_key()->assign(key);
  bytes_ = 0;
}

Status PieceBuilder::MakeRoom(Command command, ValueType type) {
  if (has_type() && TypeOf(piece_) != type) {
    return Damaged("the commands for the key are of two types");
  }
  piece_.set_type(ToProto(type));
  if (is_full()) RETURN_IF_ERROR(Flush());
  for (const std::string& word : command.subspan(std::min<size_t>(command.size(), 2))) {
    bytes_ += word.size() + 1;
  }
  return OkStatus();
}

Status PieceBuilder::MakeRoomForElements(Command command, ValueType type,
                                         size_t words_per_element) {
  const bool fits = command.size() > 2 && (command.size() - 2) % words_per_element == 0;
  return fits ? MakeRoom(command, type) : UnknownCommand(command);
}

Status PieceBuilder::AddElements(Command command, ValueType type) {
  RETURN_IF_ERROR(MakeRoomForElements(command, type, 1));
  for (const std::string& element : command.subspan(2)) piece_.add_elements(element);
  return OkStatus();
}

Status PieceBuilder::Flush() {
  bytes_ = 0;
  piece_.set_more(true);
  RETURN_IF_ERROR(receiver_(piece_));
  ClearContents(piece_);
  return OkStatus();
}

}  // namespace larder::dump
