// The places and lengths that geo commands read and write.

#ifndef LARDER_SERVER_COMMANDS_GEO_ARGUMENTS_H_
#define LARDER_SERVER_COMMANDS_GEO_ARGUMENTS_H_

#include "encoding/geo/geohash.h"
#include "encoding/status.h"
#include "server/resp/args.h"
#include "server/resp/reply.h"

namespace larder {

// A longitude and a latitude. The result is valid().
StatusOr<GeoPoint> TakePoint(ArgReader& reader);
// M, KM, FT or MI, as metres.
StatusOr<double> TakeUnit(ArgReader& reader);

Replied ReplyPoint(Reply& reply, GeoPoint point);
// A string with four decimals, in either protocol.
Replied ReplyDistance(Reply& reply, double distance);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_GEO_ARGUMENTS_H_
