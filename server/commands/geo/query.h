// The arguments of GEOSEARCH, GEOSEARCHSTORE and the GEORADIUS forms.

#ifndef LARDER_SERVER_COMMANDS_GEO_QUERY_H_
#define LARDER_SERVER_COMMANDS_GEO_QUERY_H_

#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "encoding/geo/area.h"
#include "encoding/status.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "server/resp/args.h"

namespace larder {

struct GeoSyntax {
  enum class Form : uint8_t {
    kRadius,          // key longitude latitude radius unit, and options
    kRadiusByMember,  // key member radius unit, and options
    kSearch,          // key, and options that include the centre and the shape
  };

  // The argument that names the index. GEOSEARCHSTORE's destination comes before it.
  size_t source() const { return form == Form::kSearch && may_store ? 2 : 1; }

  Form form;
  bool may_store;
};

struct GeoQuery {
  GeoArea area;
  // In metres: the unit of the distances in the result.
  double unit = 1;

  // By distance. Without an order, places come as they are found.
  std::optional<Order> order;
  uint64_t count = std::numeric_limits<uint64_t>::max();
  // The search ends once it has found `count` places.
  bool any = false;

  bool with_distance = false;
  bool with_hash = false;
  bool with_point = false;

  std::optional<std::string_view> destination;
  bool stores_distance = false;
};

// `index` is the source, in which a member that stands for the centre is looked up.
StatusOr<GeoQuery> ParseGeoQuery(Args args, GeoSyntax syntax, const SortedSet& index);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_GEO_QUERY_H_
