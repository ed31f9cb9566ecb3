#ifndef LARDER_ENCODING_STREAM_ID_H_
#define LARDER_ENCODING_STREAM_ID_H_

#include <compare>
#include <cstdint>
#include <string>

namespace larder {

// The id of a stream entry, written "<millis>-<sequence>".
struct StreamId {
  uint64_t millis = 0;
  uint64_t sequence = 0;

  friend auto operator<=>(const StreamId&, const StreamId&) = default;
};

inline std::string IdText(StreamId id) {
  return std::to_string(id.millis) + '-' + std::to_string(id.sequence);
}

}  // namespace larder

#endif  // LARDER_ENCODING_STREAM_ID_H_
