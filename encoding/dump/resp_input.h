// Reading the commands of the format `resp`.

#ifndef LARDER_ENCODING_DUMP_RESP_INPUT_H_
#define LARDER_ENCODING_DUMP_RESP_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "encoding/dump/piece.h"
#include "encoding/status.h"
#include "encoding/value_type.h"

namespace larder::dump {

// A command's words. The first is in upper case.
using Command = std::span<const std::string>;

// In a pattern, it matches any word.
inline constexpr std::string_view kAnyWord = "?";
bool Matches(Command command, std::initializer_list<std::string_view> pattern);

Status UnknownCommand(Command command);
// "<word> is not <expected>"
Status WrongWord(std::string_view word, std::string_view expected);
StatusOr<int64_t> ParseNumber(std::string_view text, int64_t least = 0);

// The piece that the commands for one key are filling. It is sent on whenever it is full.
class PieceBuilder {
 public:
  using Receiver = std::function<Status(const pb::Piece&)>;

  explicit PieceBuilder(Receiver receiver) : receiver_(std::move(receiver)) {}

  void Begin(uint32_t database, std::string_view key);

  pb::Piece& piece() { return piece_; }
  const pb::Piece& piece() const { return piece_; }
  // False until the first MakeRoom.
  bool has_type() const { return piece_.type() != pb::TYPE_UNSPECIFIED; }
  // Well past the writer's limit, so that a value that it did not cut, and whose expiry time
  // therefore comes only at the end, is not cut here.
  bool is_full() const { return bytes_ >= 2 * kPieceBytes; }

  // Comes before a command's data is added to the piece. Fails if the key has another type.
  Status MakeRoom(Command command, ValueType type);
  // For a command of a name, a key and one or more elements.
  Status MakeRoomForElements(Command command, ValueType type, size_t words_per_element);
  // Adds those of such a command whose elements are single words.
  Status AddElements(Command command, ValueType type);

  // Sends the piece as one that others follow, and empties it.
  Status Flush();
  // Sends the piece as the last.
  Status End() { return receiver_(piece_); }

 private:
  Receiver receiver_;
  pb::Piece piece_;
  size_t bytes_ = 0;
};

}  // namespace larder::dump

#endif  // LARDER_ENCODING_DUMP_RESP_INPUT_H_
