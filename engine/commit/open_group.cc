#include "engine/commit/open_group.h"

#include <algorithm>
#include <cassert>

#include "encoding/history.h"
#include "engine/catalog/catalog.h"
#include "engine/commit/commit_marks.h"
#include "engine/record/key_head.h"
#include "engine/replication_log/replication_log.h"

namespace larder {
namespace {

// Keeps only the last write of each record, in key order.
void Condense(std::vector<Record>& records) {
  if (records.size() < 2) return;
  std::vector<std::pair<KeyHead, size_t>> order;
  order.reserve(records.size());
  for (const Record& record : records) order.emplace_back(HeadOf(record.key()), order.size());
  const auto compare = [&](const auto& a, const auto& b) {
    const auto heads = a.first <=> b.first;
    return heads != 0 ? heads : records[a.second].key() <=> records[b.second].key();
  };
  std::ranges::sort(order, [&](const auto& a, const auto& b) {
    const auto keys = compare(a, b);
    return keys != 0 ? keys < 0 : a.second < b.second;
  });
  std::vector<Record> last;
  last.reserve(records.size());
  for (auto at = order.begin(); at != order.end(); ++at) {
    if (at + 1 == order.end() || compare(at[0], at[1]) != 0) {
      last.push_back(std::move(records[at->second]));
    }
  }
  records.assign(std::move_iterator(last.begin()), std::move_iterator(last.end()));
}

template <typename T>
void AppendAll(std::span<const T> items, std::vector<T>& to) {
  to.insert(to.end(), items.begin(), items.end());
}

}  // namespace

StatusOr<GroupId> OpenGroup::Enqueue(std::span<Record> records, const CatalogChange& change,
                                     const Notices& notices) {
  const bool local = !records.empty() && std::ranges::all_of(records, IsLocal, &Record::key);
  const MutexLock lock(mutex_);
  if (marks_.failed()) return marks_.failure();
  if (!local && replica_) return ReadOnlyError();
  group_.is_own |= !local;
  if (!local && replication_log_.active()) {
    AppendAll(notices.changes, group_.changes);
    AppendAll(notices.amendments, group_.amendments);
    for (const Event& event : notices.events) {
      if ((event.event_class & kWriteEvents) != 0) group_.events.push_back(event);
    }
  }
  if (!change.empty()) catalog_.Apply(change, marks_.open_group());
  return Add(records);
}

StatusOr<GroupId> OpenGroup::EnqueueFromPrimary(Group& group) {
  const MutexLock lock(mutex_);
  if (marks_.failed()) return marks_.failure();
  if (!replica_) return Error("the server is no longer a replica");
  RETURN_IF_ERROR(catalog_.Absorb(group.records, marks_.open_group()));
  if (group_.frames.empty()) {
    group_.frames.swap(group.frames);
  } else {
    group_.frames += group.frames;
  }
  return Add(group.records);
}

GroupId OpenGroup::Add(std::span<Record> records) {
  const GroupId id = marks_.open_group();
  size_t bytes = 0;
  for (Record& record : records) {
    record.set_group(id);
    bytes += record.footprint();
    group_.records.push_back(record);
  }
  group_.bytes += bytes;
  marks_.NoteEnqueued(bytes);
  return id;
}

void OpenGroup::set_replica(bool replica) {
  const MutexLock lock(mutex_);
  replica_ = replica;
}

void OpenGroup::Seal(Group& empty) {
  assert(empty.records.empty() && empty.bytes == 0);
  Group& sealed = empty;
  {
    const MutexLock lock(mutex_);
    std::swap(group_, sealed);
    if (sealed.is_own) catalog_.AppendChangedRecords(sealed.records);
    marks_.NoteSealed();
  }
  Condense(sealed.records);
}

void OpenGroup::Discard() {
  assert(marks_.failed());
  const MutexLock lock(mutex_);
  group_ = {};
}

}  // namespace larder
