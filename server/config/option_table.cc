#include "server/config/option_table.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "encoding/text.h"
#include "server/config/real_options.h"
#include "server/config/redis_only_options.h"

namespace larder {
namespace {

size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> costs(b.size() + 1);
  std::iota(costs.begin(), costs.end(), 0);
  for (const char letter : a) {
    size_t diagonal = costs[0]++;
    for (size_t i = 1; i <= b.size(); ++i) {
      const size_t replaced = diagonal + (ToLower(letter) == b[i - 1] ? 0 : 1);
      diagonal = std::exchange(costs[i], std::min({replaced, costs[i] + 1, costs[i - 1] + 1}));
    }
  }
  return costs.back();
}

}  // namespace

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

std::string_view SuggestOption(std::string_view name) {
  constexpr size_t kLongestName = 64;
  if (name.size() > kLongestName) return {};
  std::string_view best;
  size_t best_distance = std::max<size_t>(2, name.size() / 4) + 1;
  for (const OptionRow& row : OptionTable()) {
    for (const std::string_view candidate : {row.name, row.alias}) {
      const size_t distance = EditDistance(name, candidate);
      if (candidate.empty() || distance >= best_distance) continue;
      best = candidate;
      best_distance = distance;
    }
  }
  return best;
}

}  // namespace larder
