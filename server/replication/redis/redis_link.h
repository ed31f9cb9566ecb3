#ifndef LARDER_SERVER_REPLICATION_REDIS_REDIS_LINK_H_
#define LARDER_SERVER_REPLICATION_REDIS_REDIS_LINK_H_

#include "encoding/status.h"

namespace larder {

class Link;

// Acts as the replica of a Redis: takes a snapshot if need be, and then its commands, until the
// link fails.
Status FollowRedis(Link& link);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_REDIS_LINK_H_
