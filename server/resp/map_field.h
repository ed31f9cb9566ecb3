#ifndef LARDER_SERVER_RESP_MAP_FIELD_H_
#define LARDER_SERVER_RESP_MAP_FIELD_H_

#include <string_view>

#include "server/resp/reply.h"

namespace larder {

// Writes the name of a map's field, whose value must follow: MapField(reply, "length").Integer(3).
inline Reply& MapField(Reply& reply, std::string_view name) {
  reply.Bulk(name);
  return reply;
}

}  // namespace larder

#endif  // LARDER_SERVER_RESP_MAP_FIELD_H_
