// The record of whom a store follows, and how far it has come. A store that has never followed
// anybody has none.

#ifndef LARDER_ENCODING_UPSTREAM_H_
#define LARDER_ENCODING_UPSTREAM_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/keys.h"
#include "encoding/status.h"

namespace larder {

struct Address {
  bool empty() const { return host.empty(); }
  bool operator==(const Address&) const = default;

  std::string host;
  int port = 0;
};

// A place in a primary's stream of commands.
struct StreamPosition {
  bool operator==(const StreamPosition&) const = default;

  // The replication id. Empty if the store's data belongs to no primary's history.
  std::string history;
  // The bytes of the stream that have been applied.
  int64_t offset = 0;
  // The one that the stream has selected.
  int database = 0;
};

struct Upstream {
  bool operator==(const Upstream&) const = default;

  // Empty once the store has been promoted.
  Address primary;
  // The keys are only a part of a snapshot.
  bool incomplete = false;
  StreamPosition position;
  // The data is not known to be a beginning of the primary's: it may have writes that that lacks.
  bool unsynced = false;
};

RecordKey UpstreamKey();
std::string EncodeUpstream(const Upstream& upstream);
StatusOr<Upstream> DecodeUpstream(std::string_view value);

}  // namespace larder

#endif  // LARDER_ENCODING_UPSTREAM_H_
