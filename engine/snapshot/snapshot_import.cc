#include "engine/snapshot/snapshot_import.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <optional>
#include <string>

#include "encoding/discarding_sink.h"
#include "encoding/forwarding_sink.h"
#include "engine/commit/durability.h"
#include "engine/scripting/library_trial.h"
#include "engine/transaction/database.h"
#include "engine/transaction/function_libraries.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

// Enough to share the cost of a commit, and few enough for the writes to stay in the CPU's cache.
constexpr int kKeysPerTransaction = 64;

// It is the sink of each value too, since only Begin tells which type's builder that needs.
class Importer final : public SnapshotSink, private ForwardingSink {
 public:
  Importer(Keyspace& keyspace, ImportOptions options)
      : keyspace_(keyspace),
        options_(std::move(options)),
        totals_(options_.totals != nullptr ? *options_.totals : unread_totals_),
        locks_(keyspace.lock_table()),
        txn_(keyspace, locks_) {
    locks_.AddEverything();
    txn_.AssumeSoleUser();
    txn_.Begin(IoMode::kMayWait);
  }

  // A builder must not outlive its transaction.
  ~Importer() override { target_.reset(); }

  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) override {
    if (std::cmp_greater_equal(key.database, keyspace_.database_count())) {
      return Error(fmt::format("the key is in database {}, but the last database is {}",
                               key.database, keyspace_.database_count() - 1));
    }
    if (IsDropped(key.expire_at)) {
      ++totals_.expired_keys;
      return &discarded_;
    }
    db_ = Database(txn_, static_cast<int>(key.database));
    ASSIGN_OR_RETURN(const std::optional<Entry> existing, db_.Peek(key.name));
    if (existing) return Damaged(fmt::format("the key is repeated in database {}", key.database));
    key_ = key.name;
    expire_at_ = std::max(key.expire_at, UnixMillis{0});
    return static_cast<ValueSink*>(this);
  }

  Status FunctionLibrary(std::string_view code) override {
    if (!libraries_) libraries_.emplace(options_.lua_memory_limit);
    ASSIGN_OR_RETURN(const std::string name, libraries_->Load(txn_, code));
    PutLibrary(txn_, name, code);
    ++totals_.libraries;
    return Commit();
  }

  Status Auxiliary(std::string_view name, std::string_view value) override {
    if (name == "lua") ++totals_.cached_scripts;
    if (name == "aof-base" || name == "aof-preamble") totals_.is_aof_base |= value == "1";
    if (options_.on_auxiliary) options_.on_auxiliary(name, value);
    return OkStatus();
  }

  void NoteEmptyKey() override { ++totals_.empty_keys; }

  void NoteOmitted(std::string_view what, uint64_t count) override {
    totals_.omitted_parts[std::string(what)] += count;
  }

  Status Finish() override {
    RETURN_IF_ERROR(Commit());
    return keyspace_.durability().Sync();
  }

 private:
  Status Begin(const ValueHeader& header) override {
    lost_fields_ = false;
    target_ = RowFor(header.type).new_builder(db_, key_);
    return target_->Begin(header);
  }

  Status End() override {
    const size_t earlier_changes = txn_.changes().size();
    RETURN_IF_ERROR(target_->End());
    target_.reset();
    // An empty collection makes no key.
    std::optional<Entry> stored;
    if (txn_.changes().size() != earlier_changes) {
      ASSIGN_OR_RETURN(stored, db_.Peek(key_));
    }
    if (!stored) {
      ++(lost_fields_ ? totals_.expired_keys : totals_.empty_keys);
      return OkStatus();
    }
    Metadata metadata = stored->metadata;
    metadata.expire_at = expire_at_;
    if (expire_at_ != kNever) RETURN_IF_ERROR(db_.Amend(key_, metadata));
    ++totals_.keys;
    return ++uncommitted_keys_ < kKeysPerTransaction && metadata.packed() ? OkStatus() : Commit();
  }

  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    if (IsDropped(expire_at)) {
      ++totals_.expired_fields;
      lost_fields_ = true;
      return OkStatus();
    }
    return target_->Field(field, value, std::max(expire_at, UnixMillis{0}));
  }

  bool IsDropped(UnixMillis expire_at) const {
    return expire_at != kNever && !options_.keeps_expired && expire_at < txn_.now();
  }

  Status Commit() {
    locks_.Acquire(IoMode::kMayWait);
    const Status status = txn_.Commit();
    txn_.End();
    locks_.Release();
    txn_.Begin(IoMode::kMayWait);
    uncommitted_keys_ = 0;
    return status.ok() ? keyspace_.durability().WriteLog(IoMode::kMayWait) : status;
  }

  Keyspace& keyspace_;
  const ImportOptions options_;
  ImportTotals unread_totals_;
  ImportTotals& totals_;
  KeyLocks locks_;
  Transaction txn_;
  int uncommitted_keys_ = 0;
  std::optional<LibraryTrial> libraries_;

  Database db_{txn_, 0};
  std::string key_;
  UnixMillis expire_at_ = kNever;
  bool lost_fields_ = false;
  DiscardingSink discarded_;
};

}  // namespace

std::string ImportTotals::Summary() const {
  return fmt::format("keys imported: {}, left out as expired: {}, function libraries: {}", keys,
                     expired_keys, libraries);
}

std::vector<std::string> ImportTotals::Warnings() const {
  std::vector<std::string> lines;
  const auto add = [&lines](std::string_view what, uint64_t count) {
    if (count != 0) lines.push_back(fmt::format("{}: {}", what, count));
  };
  add("hash fields left out as expired", expired_fields);
  add("keys left out as empty", empty_keys);
  for (const auto& [what, count] : omitted_parts) add(what, count);
  add("scripts of SCRIPT LOAD left out", cached_scripts);
  if (is_aof_base) {
    lines.emplace_back(
        "this is the base of an append-only file, without the writes made since: for those, start "
        "Redis on it with `--appendonly yes` and import what `redis-cli --rdb` gives");
  }
  return lines;
}

std::unique_ptr<SnapshotSink> NewImporter(Keyspace& keyspace, ImportOptions options) {
  assert(!options.keeps_expired || !keyspace.deletes_expired());
  return std::make_unique<Importer>(keyspace, std::move(options));
}

}  // namespace larder
