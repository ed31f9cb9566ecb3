#ifndef LARDER_ENGINE_SORT_SORTER_H_
#define LARDER_ENGINE_SORT_SORTER_H_

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "engine/tree/counted_tree.h"

namespace larder {

// Sorts any number of elements by the bytes of their weights, in bounded memory. What exceeds the
// command budget goes in sorted runs to a scratch object, and the runs are merged.
class Sorter {
 public:
  struct Options {
    bool descending = false;
    // Elements of equal weight are compared themselves. Otherwise they keep their order.
    bool breaks_ties = true;
    // How many of the first elements are wanted.
    uint64_t wanted = std::numeric_limits<uint64_t>::max();
  };

  Sorter(Transaction& txn, const Options& options) : txn_(txn), options_(options) {}
  Sorter(const Sorter&) = delete;
  Sorter& operator=(const Sorter&) = delete;
  ~Sorter();

  Status Add(std::string_view weight, std::string_view element);
  // Visits the wanted elements in order. It is the last call.
  Status Finish(absl::FunctionRef<Status(std::string_view element)> visit);

 private:
  // An item is a sized weight, then the element.
  using ItemVisitor = absl::FunctionRef<Status(std::string_view item)>;

  struct Run {
    CountedTree items;
    // How many merges its items have been through.
    int generation;
  };

  int Compare(std::string_view a, std::string_view b) const;
  Status DrainBuffer(ItemVisitor visit);
  Status SpillBuffer();
  Status MergeFrom(size_t first_run, ItemVisitor visit) const;
  CountedTree NewTree();

  Transaction& txn_;
  const Options options_;
  // Sized items that are in no run yet, and where each begins.
  std::string buffer_;
  std::vector<size_t> starts_;
  // In the order in which their items were added.
  std::vector<Run> runs_;
  ObjectId scratch_ = kNoObject;
  uint64_t trees_made_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SORT_SORTER_H_
