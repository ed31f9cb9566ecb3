#ifndef LARDER_SERVER_REPLICATION_REPLICATION_H_
#define LARDER_SERVER_REPLICATION_REPLICATION_H_

namespace larder {

// The server's role: a primary, or the follower of one.
class Replication {};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPLICATION_H_
