// A Piece is a key with its value, or with a part of bounded size. The formats of export besides
// RDB need to know only how to write and read one piece.

#ifndef LARDER_ENCODING_DUMP_PIECE_H_
#define LARDER_ENCODING_DUMP_PIECE_H_

#include <cstddef>
#include <string_view>

#include "encoding/status.h"
#include "encoding/stream_id.h"
#include "encoding/time.h"
#include "encoding/value_type.h"
#include "proto/dump.pb.h"

namespace larder::dump {

namespace pb = proto::dump;

// A piece ends with the element that takes it past this, counting kElementBytes for each.
inline constexpr size_t kPieceBytes = 512 << 10;
inline constexpr size_t kElementBytes = 32;

// The two enumerations have the same numbers.
inline ValueType TypeOf(const pb::Piece& piece) { return static_cast<ValueType>(piece.type()); }
inline pb::Type ToProto(ValueType type) { return static_cast<pb::Type>(type); }

template <typename Message>
UnixMillis ExpiryOf(const Message& message) {
  return message.has_expire_at() ? UnixMillis{message.expire_at()} : kNever;
}

inline StreamId IdOf(const pb::StreamId& id) { return {id.millis(), id.sequence()}; }
void SetId(StreamId id, pb::StreamId& out);
// From "<millis>-<sequence>".
Status ParseId(std::string_view text, pb::StreamId& out);

// Empties a piece of everything but its key and a stream's state, so that the value's next piece
// can be put in it.
void ClearContents(pb::Piece& piece);

}  // namespace larder::dump

#endif  // LARDER_ENCODING_DUMP_PIECE_H_
