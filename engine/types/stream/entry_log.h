#ifndef LARDER_ENGINE_TYPES_STREAM_ENTRY_LOG_H_
#define LARDER_ENGINE_TYPES_STREAM_ENTRY_LOG_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/types/stream/id_range.h"
#include "engine/types/stream/items.h"
#include "engine/types/stream/stream_trees.h"

namespace larder {

// Its views last only for the call that it is passed to.
struct EntryView {
  // An entry can stay pending after it has been deleted.
  bool deleted() const { return fields_and_values.empty(); }

  StreamId id;
  std::span<const std::string_view> fields_and_values;
};

// It may change the stream's groups, but not its entries.
using EntryVisitor = absl::FunctionRef<Status(const EntryView&)>;

struct EntryQuery {
  IdRange range;
  uint64_t limit = kUnlimited;
  bool backward = false;
};

// A stream's entries as one sequence in id order. A handle.
class EntryLog {
 public:
  // `size` is the number of entries, and is kept up to date.
  EntryLog(StreamTrees& trees, uint64_t& size) : trees_(trees), size_(size) {}

  // REQUIRES: its id is greater than all the others.
  Status Append(std::string_view item);
  Status EraseAt(uint64_t rank);
  Status EraseFirst(uint64_t count);
  StatusOr<EntryHead> HeadAt(uint64_t rank);

  // The number of entries with smaller ids.
  StatusOr<uint64_t> RankOf(StreamId id);
  // The same, if there is an entry with this id.
  StatusOr<std::optional<uint64_t>> Find(StreamId id);
  // Returns the number of entries visited.
  StatusOr<uint64_t> Read(const EntryQuery& query, EntryVisitor visit);

 private:
  StatusOr<const CountedTree*> ReadTree();
  StatusOr<CountedTree*> EditTree();
  StatusOr<bool> ShouldRebuildToErase(uint64_t count);

  StreamTrees& trees_;
  uint64_t& size_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_ENTRY_LOG_H_
