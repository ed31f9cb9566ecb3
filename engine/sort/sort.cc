#include "engine/sort/sort.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>

#include "encoding/discarding_sink.h"
#include "encoding/number.h"
#include "engine/sort/sorter.h"
#include "engine/types/list/list.h"
#include "engine/types/sorted_set/item.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

using Visitor = absl::FunctionRef<Status(std::string_view)>;

class ElementSink : public DiscardingSink {
 public:
  explicit ElementSink(Visitor visit) : visit_(visit) {}

  Status Element(std::string_view element) override { return visit_(element); }
  Status ScoredMember(std::string_view member, double /*score*/) override { return visit_(member); }

 private:
  Visitor visit_;
};

Status VisitAll(Database db, std::string_view key, const Entry& entry, Visitor visit) {
  ElementSink sink(visit);
  return RowFor(entry.metadata.type).send(db, key, entry, sink);
}

// Passes on only the elements that are within the order's limit.
auto Limited(const SortOrder& order, Visitor visit) {
  return [&order, visit, next = uint64_t{0}](std::string_view element) mutable {
    const uint64_t index = next++;
    return index >= order.offset && index - order.offset < order.count ? visit(element)
                                                                       : OkStatus();
  };
}

Status VisitAsStored(Database db, std::string_view key, const Entry& entry, const SortOrder& order,
                     Visitor visit) {
  const uint64_t count = order.CountOf(entry.metadata.length);
  if (count == 0) return OkStatus();
  if (entry.metadata.type == ValueType::kList) {
    ASSIGN_OR_RETURN(const List list, List::From(db, key, entry));
    const List::End from = order.descending ? List::End::kTail : List::End::kHead;
    return list.Visit(from, order.offset, count, visit);
  }
  if (entry.metadata.type == ValueType::kSortedSet) {
    ASSIGN_OR_RETURN(const SortedSet set, SortedSet::From(db, key, entry));
    const Order direction = order.descending ? Order::kDescending : Order::kAscending;
    return set.Visit(set.all().Slice(direction, order.offset, count), direction,
                     [&](ScoredMember scored) { return visit(scored.member); });
  }
  auto limited = Limited(order, visit);
  return VisitAll(db, key, entry, std::ref(limited));
}

// SORT reads a number as C does: it may be empty, start with white space, or end at a zero byte.
std::optional<double> ParseWeight(std::string_view text) {
  text = text.substr(0, text.find('\0'));
  if (text.empty()) return 0;
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t\n\v\f\r")));
  const std::optional<double> number = ParseDouble(text);
  return number && std::fpclassify(*number) != FP_SUBNORMAL ? number : std::nullopt;
}

// Bytes that sort as the element should.
StatusOr<std::string> WeightOf(Database db, const SortOrder& order, std::string_view element) {
  std::optional<std::string> found;
  if (order.by) {
    ASSIGN_OR_RETURN(found, order.by->Follow(db, element));
  }
  // A missing weight comes before an empty one.
  if (order.basis == SortOrder::Basis::kBytes) return found ? "+" + *found : "";
  const std::optional<double> number = ParseWeight(order.by ? found.value_or("") : element);
  if (!number) return Error("One or more scores can't be converted into double");
  return sorted_set::EncodeItem(*number);
}

}  // namespace

Status VisitSorted(Database db, std::string_view key, const Entry& entry, const SortOrder& order,
                   Visitor visit) {
  if (order.basis == SortOrder::Basis::kStored) return VisitAsStored(db, key, entry, order, visit);
  Sorter sorter(db.txn(), {.descending = order.descending,
                           .breaks_ties = order.basis == SortOrder::Basis::kNumber || !order.by,
                           .wanted = order.offset + order.count});
  RETURN_IF_ERROR(VisitAll(db, key, entry, [&](std::string_view element) {
    ASSIGN_OR_RETURN(const std::string weight, WeightOf(db, order, element));
    return sorter.Add(weight, element);
  }));
  auto limited = Limited(order, visit);
  return sorter.Finish(std::ref(limited));
}

}  // namespace larder
