#include "engine/salvage/salvage.h"

#include <fmt/core.h>

#include <cassert>
#include <map>
#include <set>

#include "encoding/counters.h"
#include "encoding/glob.h"
#include "encoding/keys.h"
#include "encoding/patch_log.h"
#include "encoding/text.h"
#include "engine/record/fault.h"
#include "engine/recovery/salvage_copy.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/storage/storage.h"
#include "engine/transaction/database.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

using RecordVisitor = std::function<Status(const ParsedKey& key, const Record& record)>;
using GapVisitor = std::function<void(std::string_view begin, std::string_view end, const Status&)>;

// `key` as a number, plus two to the power of `bit`. REQUIRES: the sum has as many bytes.
std::string Add(std::string key, size_t bit) {
  unsigned carry = 1U << bit % 8;
  for (size_t at = key.size() - bit / 8; carry != 0; carry >>= 8) {
    assert(at > 0);
    carry += static_cast<uint8_t>(key[--at]);
    key[at] = static_cast<char>(carry);
  }
  return key;
}

// The first key after the damaged block that a seek to `key` meets. RocksDB does not say where a
// block ends, so this takes ever longer steps until a seek succeeds, then ever shorter ones.
std::string SkipDamage(const WriteBackStore& store, std::string key, const std::string& end) {
  constexpr size_t kPrecisionBytes = 256;
  key.resize(kPrecisionBytes);
  const auto fails = [&](const std::string& from) {
    return from < end &&
           !WriteBackStore::Iterator(store, from, end, IoMode::kMayWait).Seek(from).ok();
  };
  const auto try_step = [&](size_t bit) {
    std::string next = Add(key, bit);
    if (!fails(next)) return false;
    key = std::move(next);
    return true;
  };
  size_t bit = 0;
  while (try_step(bit)) ++bit;
  while (bit-- > 0) try_step(bit);
  key = Add(key, 0);
  key.resize(key.find_last_not_of('\0') + 1);
  if (fails(key)) key.push_back('\0');
  return std::min(key, end);
}

// Visits the records of one kind, and goes on after each range that cannot be read.
Status ForEachRecord(const WriteBackStore& store, RecordKind kind, const RecordVisitor& visit,
                     const GapVisitor& visit_gap) {
  std::string position(RecordKey(kind).view());
  const std::string end = PrefixEnd(position);
  while (position < end) {
    WriteBackStore::Iterator records(store, position, end, IoMode::kMayWait);
    StatusOr<bool> found = records.Seek(position);
    std::string last = position;
    for (; found.value_or(false); found = records.Next()) {
      last = records.key();
      position = last + '\0';
      if (const std::optional<ParsedKey> key = ParseKey(last)) {
        RETURN_IF_ERROR(visit(*key, Record::Present(last, records.value())));
      } else {
        visit_gap(last, position, Damaged("a record's key is malformed"));
      }
    }
    if (found.ok()) break;
    position = SkipDamage(store, position, end);
    visit_gap(last, position, found.status());
  }
  return OkStatus();
}

class Salvager {
 public:
  Salvager(const SalvageCopy& copy, Keyspace& keyspace, SnapshotSink& sink,
           const Selection& selection)
      : copy_(copy), sink_(sink), selection_(selection), txn_(keyspace) {
    txn_.Begin(IoMode::kMayWait);
  }

  StatusOr<uint64_t> Run() {
    if (const Status status = RefuseUnfinishedCopy(txn_); absl::IsInvalidArgument(status)) {
      copy_.Report(fmt::format("doubtful: every key: {}", MessageOf(status)));
    }
    const RecordKey numbers(RecordKind::kDatabase);
    if (copy_.MayBeStale(numbers, PrefixEnd(numbers))) {
      copy_.Report("doubtful: which keys are in which database, after FLUSHDB or SWAPDB");
    }
    RETURN_IF_ERROR(Walk(RecordKind::kDatabase, &Salvager::NoteDatabase,
                         "what FLUSHDB and SWAPDB have done to the databases' numbers"));
    RETURN_IF_ERROR(Walk(RecordKind::kFunction, &Salvager::SaveLibrary, "any function libraries"));
    RETURN_IF_ERROR(Walk(RecordKind::kMetadata, &Salvager::SaveKey, "any keys"));
    // Damage that is known already explains any wrong count.
    if (!copy_.has_reported()) RETURN_IF_ERROR(CheckCounts());
    RETURN_IF_ERROR(sink_.Finish());
    return keys_;
  }

 private:
  struct KeyCount {
    int64_t found = 0;
    int64_t stored = 0;
  };

  Status Walk(RecordKind kind, Status (Salvager::*visit)(const ParsedKey&, const Record&),
              std::string_view contents) {
    const auto report = [&](std::string_view begin, std::string_view end, const Status& cause) {
      copy_.Report(fmt::format("lost: {} between {} and {}: {}", contents,
                               Place(begin, "the start"), Place(end, "the end"), MessageOf(cause)));
    };
    return ForEachRecord(store(), kind, std::bind_front(visit, this), report);
  }

  std::string Place(std::string_view record_key, std::string_view if_bound) const {
    if (record_key.size() == 1) return std::string(if_bound);
    const std::optional<ParsedKey> key = ParseKey(record_key);
    if (!key || key->kind != RecordKind::kMetadata) return "record " + Quote(record_key);
    const auto number = numbers_.find(key->id);
    return fmt::format("{} of database {}", Quote(key->rest),
                       number == numbers_.end() ? key->id : number->second);
  }

  Status NoteDatabase(const ParsedKey& key, const Record& record) {
    taken_numbers_.insert(static_cast<int>(key.id));
    const StatusOr<uint64_t> id = DecodeId(record.value());
    if (id.ok()) numbers_[*id] = static_cast<int>(key.id);
    return OkStatus();
  }

  // Nothing for a database that has been flushed.
  std::optional<int> NumberOf(uint64_t id) {
    if (const auto known = numbers_.find(id); known != numbers_.end()) return known->second;
    const StatusOr<Record> garbage = store().Read(GarbageKey(DatabaseId{id}), IoMode::kMayWait);
    if (garbage.ok() && garbage->present()) return std::nullopt;
    int number = id < kMaxDatabases ? static_cast<int>(id) : 0;
    while (!taken_numbers_.insert(number).second) ++number;
    if (std::cmp_not_equal(number, id)) {
      copy_.Report(fmt::format(
          "doubtful: every key saved in database {}: their own may have been another, or flushed",
          number));
    }
    return numbers_[id] = number;
  }

  Status SaveLibrary(const ParsedKey& key, const Record& record) {
    if (copy_.MayBeStale(record.key(), record.key())) {
      copy_.Report(fmt::format("doubtful: library {}: it may be stale", Quote(key.rest)));
    }
    return sink_.FunctionLibrary(record.value());
  }

  Status CheckCounts() {
    RETURN_IF_ERROR(Walk(RecordKind::kCounters, &Salvager::NoteCounters, "the counts of the keys"));
    if (copy_.has_reported()) return OkStatus();
    for (const auto& [number, count] : counts_) {
      if (count.found == count.stored) continue;
      copy_.Report(fmt::format("{}: database {} has {} keys and accounts for {}",
                               count.found < count.stored ? "lost" : "doubtful", number,
                               count.found, count.stored));
    }
    return OkStatus();
  }

  Status NoteCounters(const ParsedKey& key, const Record& record) {
    if (const std::optional<int> number = NumberOf(key.id)) {
      counts_[*number].stored = DecodeCounters(record.value()).value_or(Counters()).keys;
    }
    return OkStatus();
  }

  Status SaveKey(const ParsedKey& key, const Record& record) {
    const std::optional<int> number = NumberOf(key.id);
    if (number) ++counts_[*number].found;
    if (!number || selection_.database.value_or(*number) != *number ||
        !GlobMatches(selection_.pattern, key.rest)) {
      return OkStatus();
    }
    const auto report = [&](std::string_view verdict, std::string_view problem) {
      const Fault fault{std::string(problem), number, std::string(key.rest)};
      copy_.Report(fmt::format("{}: {}", verdict, fault.Describe()));
    };
    const StatusOr<std::optional<Entry>> checked = Check(key.rest, record);
    if (!checked.ok()) report("lost", MessageOf(checked.status()));
    if (!checked.ok() || !checked->has_value()) return OkStatus();
    const Entry& entry = **checked;
    if (MayBeStale(entry)) report("doubtful", "a lost table may have changed or deleted it");
    ++keys_;
    const KeyHeader header{static_cast<uint32_t>(*number), key.rest, entry.metadata.expire_at};
    ASSIGN_OR_RETURN(ValueSink* const value, sink_.BeginKey(header));
    return RowFor(entry.metadata.type).send(any_database_, key.rest, entry, *value);
  }

  // Nothing if the key is not wanted. A sink cannot take back half a value, so this reads all of
  // it.
  StatusOr<std::optional<Entry>> Check(std::string_view key, const Record& record) const {
    ASSIGN_OR_RETURN(const Metadata metadata, DecodeMetadata(record.value()));
    if (selection_.type.value_or(metadata.type) != metadata.type ||
        any_database_.HasExpired(metadata)) {
      return std::nullopt;
    }
    const Entry entry{metadata, record};
    RETURN_IF_ERROR(RowFor(metadata.type).verify(any_database_, key, entry));
    ASSIGN_OR_RETURN(const bool exists, HasLiveElements(any_database_, key, entry));
    return exists ? std::optional(entry) : std::nullopt;
  }

  bool MayBeStale(const Entry& entry) const {
    const RecordKey elements = ObjectPrefix(entry.metadata.object);
    return copy_.MayBeStale(entry.record.key(), entry.record.key()) ||
           (!entry.metadata.packed() && copy_.MayBeStale(elements, PrefixEnd(elements)));
  }

  const WriteBackStore& store() const { return txn_.keyspace().storage().records(); }

  const SalvageCopy& copy_;
  SnapshotSink& sink_;
  const Selection& selection_;
  Transaction txn_;
  // Elements hang on their object, so reading a value does not depend on its database.
  const Database any_database_{txn_, 0};
  // By the ids of the databases.
  std::map<uint64_t, int> numbers_;
  std::set<int> taken_numbers_;
  // By their numbers.
  std::map<int, KeyCount> counts_;
  uint64_t keys_ = 0;
};

}  // namespace

StatusOr<Salvage> Salvage::Open(const SalvageCopy& copy) {
  const MemoryBudget budget = MemoryBudget::For(128 << 20);
  if (copy.is_ageless()) {
    ASSIGN_OR_RETURN(const Directory directory, Directory::Open(copy.path(), Access::kReadWrite));
    ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                     Store::Open(directory, Access::kReadWrite, budget, nullptr));
    RETURN_IF_ERROR(store->Compact({}, {}));
  }
  const auto doubt_all = [&copy](std::string_view cause) {
    copy.Report(fmt::format("doubtful: every key: it may lack its latest changes: {}", cause));
  };
  const RecordKey log(RecordKind::kPatchLog);
  if (copy.MayBeStale(log, PrefixEnd(log)) || copy.MayBeStale(AppliedMarkKey(), AppliedMarkKey())) {
    doubt_all("a lost table may have held a part of the patch log");
  }
  ASSIGN_OR_RETURN(std::unique_ptr<OfflineKeyspace> opened,
                   OfflineKeyspace::Open({.dir = copy.path(),
                                          .budget = budget,
                                          .loads_catalog = false,
                                          .on_log_damage = [&](const Status& damage) {
                                            doubt_all(MessageOf(damage));
                                          }}));
  return Salvage(copy, std::move(opened));
}

StatusOr<uint64_t> Salvage::Send(SnapshotSink& sink, const Selection& selection) const {
  return Salvager(*copy_, opened_->keyspace(), sink, selection).Run();
}

bool Salvage::MayHaveExpiringFields() const {
  const auto stop_at_one = [](const ParsedKey& /*key*/, const Record& record) {
    const Metadata metadata = DecodeMetadata(record.value()).value_or(Metadata());
    return metadata.element_expiry == kNever ? OkStatus() : Error("one is enough");
  };
  const auto ignore = [](std::string_view, std::string_view, const Status&) {};
  return !ForEachRecord(opened_->keyspace().storage().records(), RecordKind::kMetadata, stop_at_one,
                        ignore)
              .ok();
}

}  // namespace larder
