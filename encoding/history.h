// The records that say where a store stands in the stream of commit groups that primaries send to
// replicas. A store that has no part in such a stream has neither.

#ifndef LARDER_ENCODING_HISTORY_H_
#define LARDER_ENCODING_HISTORY_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/keys.h"
#include "encoding/status.h"

namespace larder {

// Two stores at the same position have the same data.
struct Position {
  bool operator==(const Position&) const = default;

  // A replication id, or empty for no position.
  std::string history;
  // The bytes of the stream so far.
  int64_t offset = 0;
};

// Only one run of one primary ever writes under a replication id. The next takes a new one, and
// remembers where the old one ended.
struct History {
  bool operator==(const History&) const = default;

  // This history, carried on under `new_id` from `offset`.
  History Fork(std::string new_id, int64_t offset) const;
  // Whether a store at `position` has had a beginning of this history, which now ends at `end`.
  bool Includes(const Position& position, int64_t end) const;

  std::string id;
  // The latest first. The oldest are forgotten.
  std::vector<Position> earlier;
};

RecordKey HistoryKey();
std::string EncodeHistory(const History& history);
StatusOr<History> DecodeHistory(std::string_view value);

// The end of the stream.
struct StreamEnd {
  bool operator==(const StreamEnd&) const = default;

  int64_t offset = 0;
  // Its last bytes, which are a checksum. They show whether a backlog belongs to this store.
  std::string tail;
};

RecordKey StreamEndKey();
std::string EncodeStreamEnd(const StreamEnd& end);
StatusOr<StreamEnd> DecodeStreamEnd(std::string_view value);

// Whether a record is a matter of one server alone, and so is never sent to replicas.
bool IsLocal(std::string_view record_key);

}  // namespace larder

#endif  // LARDER_ENCODING_HISTORY_H_
