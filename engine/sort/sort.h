#ifndef LARDER_ENGINE_SORT_SORT_H_
#define LARDER_ENGINE_SORT_SORT_H_

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/sort/key_pattern.h"
#include "engine/transaction/database.h"

namespace larder {

// The order that SORT gives, and how much of it.
struct SortOrder {
  enum class Basis : uint8_t {
    kNumber,
    kBytes,
    // As the collection holds its elements. For a set that is arbitrary, and has no direction.
    kStored,
  };

  Basis basis = Basis::kNumber;
  // Leads to an element's weight. Without it an element is its own weight.
  std::optional<KeyPattern> by;
  bool descending = false;
  uint64_t offset = 0;
  uint64_t count = std::numeric_limits<int64_t>::max();

  // How many it gives of a collection of this size.
  uint64_t CountOf(uint64_t size) const {
    return offset < size ? std::min(count, size - offset) : 0;
  }
};

// Visits the elements of a list, a set or a sorted set, in bounded memory. The caller holds every
// lock if `order.by` reads keys.
Status VisitSorted(Database db, std::string_view key, const Entry& entry, const SortOrder& order,
                   absl::FunctionRef<Status(std::string_view element)> visit);

}  // namespace larder

#endif  // LARDER_ENGINE_SORT_SORT_H_
