#ifndef LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_INDEX_H_
#define LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_INDEX_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/tree/counted_tree.h"
#include "engine/types/stream/stream_trees.h"

namespace larder {

// The one ordered map that has all of a stream's groups, consumers and pending entries, as the
// items of items.h. Each operation is O(log N), counting included. A handle.
class ConsumerGroupIndex {
 public:
  // Some neighbouring items. It is valid until the group index changes.
  struct Run {
    TreeIterator items;
    uint64_t count;
  };

  ConsumerGroupIndex(StreamTrees& trees, uint64_t& last_number)
      : trees_(trees), last_number_(last_number) {}

  // For a group or a consumer.
  uint64_t NewNumber() { return ++last_number_; }
  uint64_t last_number() const { return last_number_; }

  // The item with this key, as `decode` reads it.
  template <typename T>
  StatusOr<std::optional<T>> Find(std::string_view key, StatusOr<T> (*decode)(std::string_view)) {
    ASSIGN_OR_RETURN(const std::optional<TreeItem> found, Locate(key));
    if (!found) return std::nullopt;
    ASSIGN_OR_RETURN(T decoded, decode(found->bytes));
    return decoded;
  }

  // The items from `key` to the end of the index. It is valid until that changes.
  StatusOr<TreeIterator> From(std::string_view key);
  StatusOr<Run> Under(std::string_view prefix);
  StatusOr<uint64_t> CountUnder(std::string_view prefix);
  // REQUIRES: there is an item that starts with `prefix`.
  StatusOr<TreeItem> LastUnder(std::string_view prefix);

  Status Put(std::string key, std::string_view payload = {});
  Status Erase(std::string_view key);
  Status EraseUnder(std::string_view prefix);
  // Erases the `count` items that `drops` picks by copying the stream, if to erase them in place
  // would hold too much `memory`. Otherwise leaves them to the caller.
  Status EraseIfMany(uint64_t count, uint64_t memory, StreamTrees::Filter drops);

 private:
  StatusOr<std::optional<TreeItem>> Locate(std::string_view key);

  StreamTrees& trees_;
  uint64_t& last_number_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_CONSUMER_GROUP_INDEX_H_
