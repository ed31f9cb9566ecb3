#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/types/stored_value.h"
#include "engine/types/stream/consumer_group_index.h"
#include "engine/types/stream/entry_log.h"
#include "engine/types/stream/id_range.h"
#include "engine/types/stream/stream_trees.h"

namespace larder {

// What a stream remembers of entries that may be gone.
struct StreamHistory {
  // A new entry's id must be greater.
  StreamId last_id;
  // By XDEL; trimming does not count.
  StreamId max_deleted_id;
  uint64_t entries_added = 0;
};

// The id of a new entry. The stream chooses the parts that are missing.
struct NewId {
  std::optional<uint64_t> millis;
  std::optional<uint64_t> sequence;
};

// Which of the oldest entries to remove.
struct TrimRule {
  uint64_t max_length = kUnlimited;
  StreamId min_id;
  // Removes whole nodes only, and at most `limit` entries: by default a hundred nodes' worth, and
  // any number if it is zero.
  bool approximate = false;
  std::optional<uint64_t> limit;
};

// A stream's entries, and the group index in which ConsumerGroup keeps its groups. It may be empty.
// Changes end with one of the two ways to save, after which it is of no more use.
class Stream : public StoredValue {
 public:
  static StatusOr<Stream> Open(Database db, std::string_view key);
  static StatusOr<Stream> From(Database db, std::string_view key, Entry entry);
  // Saving it replaces whatever the key has.
  static Stream New(Database db, std::string_view key) { return {db, key, std::nullopt}; }

  Status Save(std::string_view event);
  // For a change that leaves the entries alone. As in Redis, it does not count as a change of the
  // key for WATCH, tracking or blocked clients, unless it makes the key.
  Status SaveBookkeeping(std::string_view event = {});
  // Leaves a further notification.
  void Announce(std::string_view event) const;

  const StreamHistory& history() const { return history_; }
  // REQUIRES: history.last_id is at least TopId().
  void set_history(const StreamHistory& history) { history_ = history; }

  // Gives Redis's error for an id that is not greater than the last.
  StatusOr<StreamId> Add(const NewId& id, std::span<const std::string_view> fields_and_values);
  // Whether the entry was there.
  StatusOr<bool> Delete(StreamId id);
  // Returns the number of entries removed.
  StatusOr<uint64_t> Trim(const TrimRule& rule);

  // Returns the number of entries visited.
  StatusOr<uint64_t> Read(const EntryQuery& query, EntryVisitor visit);
  // Visits the entry, as deleted() if it is not there.
  Status ReadOne(StreamId id, EntryVisitor visit);
  StatusOr<bool> Contains(StreamId id);
  // The ids of the oldest and the newest entry; kZeroId if there is none.
  StatusOr<StreamId> FirstId();
  StatusOr<StreamId> TopId();
  // From the oldest entry's to the newest's, with any between that XDEL has emptied.
  StatusOr<uint64_t> CountNodes();

  ConsumerGroupIndex group_index() { return {trees_, last_number_}; }
  using StoredValue::txn;

  // Checks all but the contents of the group index.
  Status VerifyEntries();
  // See TypeRow::count_records.
  StatusOr<uint64_t> CountRecords() { return trees_.CountRecords(); }

 private:
  // The node that new entries join, until it is as full as Redis lets one be.
  struct OpenNode {
    uint64_t number = 0;
    // All that were ever added to it; zero once it is gone.
    uint64_t entries = 0;
    uint64_t bytes = 0;
  };

  Stream(Database db, std::string_view key, std::optional<Entry> entry);

  EntryLog log() { return {trees_, metadata_.length}; }
  std::string SaveBody();
  StatusOr<StreamId> ChooseId(const NewId& id) const;
  Status JoinNode(std::span<const std::string_view> fields_and_values);
  Status ForgetOpenNodeIfGone();
  StatusOr<std::optional<uint64_t>> Find(StreamId id);
  StatusOr<uint64_t> RoundDownToNode(uint64_t rank);
  uint64_t TrimLimit(const TrimRule& rule) const;

  StreamHistory history_;
  OpenNode node_;
  // The latest number given to a group or a consumer.
  uint64_t last_number_ = 0;
  StreamTrees trees_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_H_
