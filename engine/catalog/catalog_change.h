#ifndef LARDER_ENGINE_CATALOG_CATALOG_CHANGE_H_
#define LARDER_ENGINE_CATALOG_CATALOG_CHANGE_H_

#include <map>
#include <vector>

#include "encoding/counters.h"
#include "encoding/ids.h"
#include "encoding/time.h"

namespace larder {

// What one transaction does to the catalog.
struct CatalogChange {
  struct Growth {
    DatabaseId database;
    Counters counters;
    // The earliest time that it added to the expiry index.
    UnixMillis earliest_due = kNever;
  };

  bool empty() const { return growth.empty() && ids.empty(); }

  std::vector<Growth> growth;
  // New ids for database numbers.
  std::map<int, DatabaseId> ids;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CATALOG_CATALOG_CHANGE_H_
