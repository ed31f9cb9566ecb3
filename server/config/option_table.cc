#include "server/config/option_table.h"

#include <utility>

#include "encoding/text.h"
#include "server/config/real_options.h"
#include "server/config/redis_only_options.h"

namespace larder {

const std::vector<OptionRow>& OptionTable() {
  // Never destroyed: threads may still read it while the process exits.
  static const auto* const table = [] {
    auto* rows = new std::vector<OptionRow>(RealOptions());
    for (OptionRow& row : RedisOnlyOptions()) rows->push_back(std::move(row));
    return rows;
  }();
  return *table;
}

const OptionRow* FindOption(std::string_view name) {
  if (name.empty()) return nullptr;
  for (const OptionRow& row : OptionTable()) {
    if (EqualsIgnoreCase(name, row.name) || EqualsIgnoreCase(name, row.alias)) return &row;
  }
  return nullptr;
}

}  // namespace larder
