// The first byte of an element's key within its object names a space. These are the spaces whose
// records stand by themselves. A type declares those of its pages and chunks.

#ifndef LARDER_ENCODING_ELEMENT_SPACES_H_
#define LARDER_ENCODING_ELEMENT_SPACES_H_

namespace larder {

// A hash or a set: its fields, the pieces of the large ones, and the times at which they expire.
inline constexpr char kFieldSpace = 'f';
inline constexpr char kPieceSpace = 'p';
inline constexpr char kFieldExpirySpace = 'x';
// A sorted set: the score of each member.
inline constexpr char kScoreSpace = 's';

// Whether the builder of a new object reads these records only to learn if a field or member is
// repeated. An import can then sort them instead of storing them one by one.
constexpr bool IsWrittenOnce(char space) {
  return space == kFieldSpace || space == kPieceSpace || space == kFieldExpirySpace ||
         space == kScoreSpace;
}

}  // namespace larder

#endif  // LARDER_ENCODING_ELEMENT_SPACES_H_
