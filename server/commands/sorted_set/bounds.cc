#include "server/commands/sorted_set/bounds.h"

#include <cmath>
#include <cstdlib>
#include <optional>
#include <string>

#include "encoding/number.h"

namespace larder {
namespace {

enum class End { kLow, kHigh };

// A bound is more lenient than a score: it may be empty, start with spaces, or overflow.
std::optional<double> ParseBoundScore(std::string_view text) {
  if (const std::optional<int64_t> whole = ParseInt(text)) return static_cast<double>(*whole);
  const std::string terminated(text);
  char* end = nullptr;
  const double score = std::strtod(terminated.c_str(), &end);
  if (*end != '\0' || std::isnan(score)) return std::nullopt;
  return score;
}

// "score" or "(score".
StatusOr<ScoreCut> ParseScoreCut(std::string_view text, End end) {
  const bool exclusive = text.starts_with('(');
  const std::optional<double> score = ParseBoundScore(text.substr(exclusive ? 1 : 0));
  if (!score) return Error("min or max is not a float");
  return ScoreCut{*score, exclusive == (end == End::kLow)};
}

// "-", "+", "[name" or "(name".
StatusOr<NameCut> ParseNameCut(std::string_view text, End end) {
  using Side = NameCut::Side;
  if (text == "-") return NameCut{Side::kBeforeAll};
  if (text == "+") return NameCut{Side::kAfterAll};
  const bool exclusive = text.starts_with('(');
  if (!exclusive && !text.starts_with('[')) return Error("min or max not valid string range item");
  return NameCut{exclusive == (end == End::kLow) ? Side::kAfter : Side::kBefore, text.substr(1)};
}

}  // namespace

StatusOr<RangeBounds> RangeBounds::Parse(RangeBy by, Order order, std::string_view start,
                                         std::string_view stop) {
  if (by == RangeBy::kIndex) {
    const std::optional<int64_t> first = ParseInt(start);
    const std::optional<int64_t> last = ParseInt(stop);
    if (!first || !last) return NotAnIntegerError();
    return RangeBounds(Indexes{*first, *last, order});
  }
  if (order == Order::kDescending) std::swap(start, stop);
  if (by == RangeBy::kScore) {
    ASSIGN_OR_RETURN(const ScoreCut low, ParseScoreCut(start, End::kLow));
    ASSIGN_OR_RETURN(const ScoreCut high, ParseScoreCut(stop, End::kHigh));
    return RangeBounds(Scores{low, high});
  }
  ASSIGN_OR_RETURN(const NameCut low, ParseNameCut(start, End::kLow));
  ASSIGN_OR_RETURN(const NameCut high, ParseNameCut(stop, End::kHigh));
  return RangeBounds(Names{low, high});
}

StatusOr<Ranks> RangeBounds::RanksIn(const SortedSet& set) const {
  if (const auto* cuts = std::get_if<Scores>(&bounds_)) {
    return set.Between(cuts->first, cuts->second);
  }
  if (const auto* cuts = std::get_if<Names>(&bounds_)) {
    return set.Between(cuts->first, cuts->second);
  }
  const auto& indexes = std::get<Indexes>(bounds_);
  return set.Between(indexes.start, indexes.stop, indexes.order);
}

}  // namespace larder
