#include "engine/commit/open_group.h"

#include <algorithm>
#include <cassert>

#include "encoding/history.h"
#include "engine/catalog/catalog.h"
#include "engine/commit/commit_marks.h"
#include "engine/replication_log/replication_log.h"

namespace larder {
namespace {

// A deletion shares its name with its record.
size_t BytesOf(std::span<const Change> changes) {
  size_t bytes = changes.size() * sizeof(Change);
  for (const Change& change : changes) {
    if (change.kind == Change::Kind::kKey && !change.deleted) bytes += change.key.footprint();
  }
  return bytes;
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
    // These pile up even where the records replace each other.
    const size_t bytes = BytesOf(notices.changes) + BytesOf(notices.amendments) +
                         notices.events.size() * sizeof(Event);
    group_.bytes += bytes;
    marks_.NoteEnqueued(bytes);
    for (const Event& event : notices.events) {
      if ((event.event_class & kWriteEvents) != 0) group_.events.push_back(event);
    }
  }
  if (!change.empty()) catalog_.Apply(change, marks_.open_group());
  return Add(records, notices.bases);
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
  return Add(group.records, group.bases);
}

GroupId OpenGroup::Add(std::span<Record> records, std::span<Record> bases) {
  const GroupId id = marks_.open_group();
  // It wraps round if the group shrinks.
  size_t bytes = 0;
  for (size_t i = 0; i < records.size(); ++i) {
    Record& record = records[i];
    record.set_group(id);
    bytes += record.footprint();
    const size_t place = index_.FindOrAdd(group_.records, record.key());
    if (place < group_.records.size()) {
      bytes -= std::exchange(group_.records[place], record).footprint();
      continue;
    }
    group_.records.push_back(record);
    if (i >= bases.size() || bases[i].empty()) continue;
    bytes += bases[i].footprint();
    group_.bases.resize(place);
    group_.bases.push_back(std::move(bases[i]));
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
  const MutexLock lock(mutex_);
  if (group_.is_own) catalog_.AppendChangedRecords(group_.records);
  index_.Clear(group_.records.size());
  std::swap(group_, empty);
  marks_.NoteSealed();
}

void OpenGroup::Discard() {
  assert(marks_.failed());
  const MutexLock lock(mutex_);
  group_ = {};
  index_.Clear(0);
}

}  // namespace larder
