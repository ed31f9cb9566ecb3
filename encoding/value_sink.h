// A value of any type and size as a series of calls, free of any layout. Each type can send itself
// to a sink and be built by one, and so can each file format, so none needs to know another.

#ifndef LARDER_ENCODING_VALUE_SINK_H_
#define LARDER_ENCODING_VALUE_SINK_H_

#include <cstdint>
#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "encoding/stream_id.h"
#include "encoding/time.h"
#include "encoding/value_type.h"

namespace larder {

// Which calls of a ValueSink carry a value. Types of one shape look alike in JSON Lines, in the
// format `proto` and in the printers, so a new type that takes one of these needs no code there.
enum class ValueShape : uint8_t {
  kBytes,           // StringPiece
  kElements,        // Element
  kFields,          // Field
  kScoredMembers,   // ScoredMember
  kGroupedEntries,  // StreamEntry, Stream, Group, Consumer and Pending
};

// What is known of a value before its contents.
struct ValueHeader {
  ValueType type{};
  // The bytes of a string, or the elements of anything else. Exact when the value comes from the
  // store; from a file it is a claim, and zero where the format does not say.
  uint64_t length = 0;
  // No field of a hash expires before this; kNever if none expires at all.
  UnixMillis first_field_expiry = kNever;
};

struct StreamState {
  StreamId last_id;
  StreamId max_deleted_id;
  uint64_t entries_added = 0;
  uint64_t groups = 0;
};

struct GroupState {
  std::string_view name;
  StreamId last_delivered_id;
  int64_t entries_read = -1;  // -1 if unknown
};

// The ids of the entries that are pending with one consumer. With these at hand, a sink that lists
// them by consumer need not hold a group in order to sort it.
class OwnedIds {
 public:
  virtual ~OwnedIds() = default;

  virtual StatusOr<uint64_t> Count() const = 0;
  // In id order.
  virtual Status ForEach(absl::FunctionRef<Status(StreamId)> visit) const = 0;
};

struct ConsumerState {
  std::string_view name;
  UnixMillis seen_at{};
  UnixMillis active_at{-1};  // -1 if never
  // Only the store gives this, and only RDB needs it.
  const OwnedIds* owned = nullptr;
};

struct PendingState {
  StreamId id;
  std::string_view consumer;
  UnixMillis delivered_at{};
  uint64_t deliveries = 0;
};

// Receives Begin, the calls of the value's shape, and End. A view lasts only for its call. An error
// stops the sender, and a call that a sink does not override is an error.
class ValueSink {
 public:
  virtual ~ValueSink() = default;

  virtual Status Begin(const ValueHeader& header) = 0;
  virtual Status End() = 0;

  // A string, in pieces of any size.
  virtual Status StringPiece(std::string_view bytes);
  // An element of a list, from the head, or a member of a set.
  virtual Status Element(std::string_view element);
  virtual Status Field(std::string_view field, std::string_view value, UnixMillis expire_at);
  // The store sends members in ascending order; a file may send them in any.
  virtual Status ScoredMember(std::string_view member, double score);

  // A stream is its entries in id order, then its state, then each group. A group is followed by
  // all its consumers, then by its pending entries in id order. A file may send some of the
  // pending entries sooner, though never before their consumer.
  virtual Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values);
  virtual Status Stream(const StreamState& state);
  virtual Status Group(const GroupState& group);
  virtual Status Consumer(const ConsumerState& consumer);
  virtual Status Pending(const PendingState& pending);
};

}  // namespace larder

#endif  // LARDER_ENCODING_VALUE_SINK_H_
