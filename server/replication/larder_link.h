#ifndef LARDER_SERVER_REPLICATION_LARDER_LINK_H_
#define LARDER_SERVER_REPLICATION_LARDER_LINK_H_

#include "encoding/status.h"

namespace larder {

class Link;

// Acts as the replica of a Larder: takes a checkpoint if need be, and then its commit groups, until
// the link fails.
Status FollowLarder(Link& link);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_LARDER_LINK_H_
