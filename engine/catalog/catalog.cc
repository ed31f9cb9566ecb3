#include "engine/catalog/catalog.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/keys.h"
#include "engine/store/store.h"

namespace larder {
namespace {

// Calls `visit(id, value)` for each record of a kind whose key is only an id.
template <typename Visit>
Status ForEachRecord(const Store& store, RecordKind kind, Visit visit) {
  const RecordKey prefix(kind);
  Store::Iterator iterator(store, prefix, PrefixEnd(prefix), IoMode::kMayWait);
  ASSIGN_OR_RETURN(bool found, iterator.Seek(prefix));
  while (found) {
    const std::optional<ParsedKey> key = ParseKey(iterator.key());
    if (!key) return Damaged("a key in the catalog is malformed");
    RETURN_IF_ERROR(visit(key->id, iterator.value()));
    ASSIGN_OR_RETURN(found, iterator.Next());
  }
  return OkStatus();
}

}  // namespace

Status Catalog::Load(const Store& store) {
  const MutexLock lock(mutex_);
  states_.clear();
  changed_.clear();
  ids_group_ = 0;
  stored_next_id_ = kFirstCountedId;
  ASSIGN_OR_RETURN(const Record next_id, store.Read(NextIdKey(), IoMode::kMayWait));
  if (next_id.present()) {
    ASSIGN_OR_RETURN(stored_next_id_, DecodeId(next_id.value()));
    next_id_ = std::max(next_id_.load(), stored_next_id_);
  }
  RETURN_IF_ERROR(LoadCounters(store));
  return LoadIds(store);
}

Status Catalog::LoadCounters(const Store& store) {
  return ForEachRecord(store, RecordKind::kCounters, [&](uint64_t id, std::string_view value) {
    mutex_.AssertHeld();
    StatusOr<Counters> counters = DecodeCounters(value);
    if (counters.ok()) states_[DatabaseId{id}] = {.size = {*counters}, .earliest_due = {}};
    return counters.status();
  });
}

Status Catalog::LoadIds(const Store& store) {
  std::map<uint64_t, DatabaseId> moved;
  RETURN_IF_ERROR(
      ForEachRecord(store, RecordKind::kDatabase, [&](uint64_t number, std::string_view value) {
        const StatusOr<uint64_t> id = DecodeId(value);
        if (id.ok()) moved[number] = DatabaseId{*id};
        return id.status();
      }));
  for (uint64_t number = kMaxDatabases; number-- > 0;) {
    const auto found = moved.find(number);
    const DatabaseId id = found == moved.end() ? DatabaseId{number} : found->second;
    if (number < ids_.size()) {
      ids_[number] = id;
    } else if (states_.contains(id)) {
      return Error(fmt::format("database {} has keys, so the option databases must be at least {}",
                               number, number + 1));
    }
  }
  return OkStatus();
}

Catalog::Size Catalog::SizeOf(DatabaseId database) const {
  const MutexLock lock(mutex_);
  const auto found = states_.find(database);
  return found == states_.end() ? Size{} : found->second.size;
}

std::vector<Catalog::Size> Catalog::Sizes(const CatalogChange& pending) const {
  std::vector<Size> sizes(ids_.size());
  const MutexLock lock(mutex_);
  for (int number = 0; number < size(); ++number) {
    const auto moved = pending.ids.find(number);
    const DatabaseId id = moved == pending.ids.end() ? IdOf(number) : moved->second;
    Size& size = sizes[number];
    if (const auto found = states_.find(id); found != states_.end()) size = found->second.size;
    size.group = std::max(size.group, ids_group());
    for (const CatalogChange::Growth& growth : pending.growth) {
      if (growth.database == id) size.counters += growth.counters;
    }
  }
  return sizes;
}

UnixMillis Catalog::TakeDue(DatabaseId database, UnixMillis now) {
  const MutexLock lock(mutex_);
  const auto found = states_.find(database);
  if (found == states_.end() || found->second.earliest_due >= now) return kNever;
  return std::exchange(found->second.earliest_due, kNever);
}

void Catalog::NoteDue(DatabaseId database, UnixMillis due) {
  const MutexLock lock(mutex_);
  const auto found = states_.find(database);
  if (found != states_.end()) {
    found->second.earliest_due = std::min(found->second.earliest_due, due);
  }
}

void Catalog::Apply(const CatalogChange& change, GroupId group) {
  const MutexLock lock(mutex_);
  for (const CatalogChange::Growth& growth : change.growth) {
    State& state = states_[growth.database];
    state.earliest_due = std::min(state.earliest_due, growth.earliest_due);
    state.size.counters += growth.counters;
    state.size.group = group;
    if (!std::exchange(state.changed, true)) changed_.push_back(growth.database);
  }
  if (!change.ids.empty()) ids_group_ = group;
  for (const auto& [number, id] : change.ids) ids_[number] = id;
}

void Catalog::AppendChangedRecords(std::vector<Record>& records) {
  const MutexLock lock(mutex_);
  for (const DatabaseId database : changed_) {
    State& state = states_[database];
    state.changed = false;
    if (state.size.counters.keys != 0) {
      records.push_back(
          Record::Present(CountersKey(database), EncodeCounters(state.size.counters)));
      continue;
    }
    records.push_back(Record::Absent(CountersKey(database)));
    // An empty database in use keeps its state, which says what its size depends on.
    if (!IsInUse(database)) states_.erase(database);
  }
  changed_.clear();
  if (const uint64_t next_id = next_id_; next_id != stored_next_id_) {
    records.push_back(Record::Present(NextIdKey(), EncodeId(next_id)));
    stored_next_id_ = next_id;
  }
}

Status Catalog::Absorb(std::span<const Record> records, GroupId group) {
  const MutexLock lock(mutex_);
  for (const Record& record : records) {
    const RecordKind kind = KindOf(record.key());
    if (kind != RecordKind::kCounters && kind != RecordKind::kDatabase) continue;
    const std::optional<ParsedKey> key = ParseKey(record.key());
    if (!key) return Damaged("a key in the catalog is malformed");
    if (kind == RecordKind::kCounters) {
      Size& size = states_[DatabaseId{key->id}].size = {.group = group};
      if (!record.present()) continue;
      ASSIGN_OR_RETURN(size.counters, DecodeCounters(record.value()));
    } else if (key->id < ids_.size()) {
      ASSIGN_OR_RETURN(const uint64_t id, DecodeId(record.value()));
      ids_[key->id] = DatabaseId{id};
      ids_group_ = group;
    }
  }
  if (ids_group_ == group) {
    std::erase_if(states_, [this](const auto& state) { return !IsInUse(state.first); });
  }
  return OkStatus();
}

bool Catalog::IsInUse(DatabaseId database) const {
  return std::find(ids_.begin(), ids_.end(), database) != ids_.end();
}

}  // namespace larder
