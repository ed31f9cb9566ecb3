// What a follower says to a Redis before it gets any data. A refusal that may pass, such as of a
// password, is an IoError.

#ifndef LARDER_SERVER_REPLICATION_HANDSHAKE_H_
#define LARDER_SERVER_REPLICATION_HANDSHAKE_H_

#include "encoding/upstream.h"

namespace larder {

struct Options;
class Peer;

// Authenticates, makes sure that the other side is a Redis, and says what this side can do.
Status Introduce(Peer& primary, const Options& options);

struct SyncOffer {
  // Whether a snapshot comes before the stream.
  bool full;
  // Where the stream starts.
  StreamPosition position;
};

// Asks for the stream from `reached` on.
StatusOr<SyncOffer> RequestSync(Peer& primary, const StreamPosition& reached);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_HANDSHAKE_H_
