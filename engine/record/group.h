#ifndef LARDER_ENGINE_RECORD_GROUP_H_
#define LARDER_ENGINE_RECORD_GROUP_H_

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "engine/record/change.h"
#include "engine/record/event.h"
#include "engine/record/record.h"

namespace larder {

// Transactions that reach the log together, with what replicas must know of them.
struct Group {
  // Keeps the capacity of a group of ordinary size.
  void Clear() {
    constexpr size_t kMaxKeptBytes = 4 << 20;
    if (bytes > kMaxKeptBytes) *this = {};
    records.clear();
    bases.clear();
    changes.clear();
    amendments.clear();
    events.clear();
    frames.clear();
    bytes = 0;
    is_own = false;
  }

  // Frees all that the store can do without.
  void KeepOnlyRecords() { *this = {.records = std::move(records), .bytes = bytes}; }

  std::vector<Record> records;
  // The version that each of the first records replaces, or an empty handle if that is not known.
  std::vector<Record> bases;
  // The next three stay empty while the store has no replication history.
  std::vector<Change> changes;
  // See Database::Amend.
  std::vector<Change> amendments;
  std::vector<Event> events;
  // On a replica, the group as its primary has sent it.
  std::string frames;
  // Roughly the memory that it holds.
  size_t bytes = 0;
  // Whether it has work of this server's that replicas need.
  bool is_own = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_GROUP_H_
