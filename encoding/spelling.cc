#include "encoding/spelling.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <numeric>
#include <utility>
#include <vector>

#include "encoding/text.h"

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

std::string DidYouMean(std::string_view word, std::span<const std::string> names) {
  constexpr size_t kLongestName = 64;
  if (word.size() > kLongestName) return {};
  std::string_view best;
  size_t best_distance = std::max<size_t>(2, word.size() / 4) + 1;
  for (const std::string& name : names) {
    assert(name == ToLower(name));
    const size_t distance = EditDistance(word, name);
    if (distance >= best_distance) continue;
    best = name;
    best_distance = distance;
  }
  return best.empty() ? "" : fmt::format("; did you mean {}?", best);
}

}  // namespace larder
