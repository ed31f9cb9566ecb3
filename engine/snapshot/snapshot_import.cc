#include "engine/snapshot/snapshot_import.h"

#include <fmt/core.h>

#include <algorithm>
#include <string>

#include "encoding/discarding_sink.h"
#include "encoding/forwarding_sink.h"
#include "encoding/keys.h"
#include "encoding/text.h"
#include "engine/commit/commit_queue.h"
#include "engine/database.h"
#include "engine/engine.h"
#include "engine/function_libraries.h"
#include "engine/key_locks.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

// Enough to share the cost of a commit, and few enough for the writes to stay in the CPU's cache.
constexpr int kKeysPerTransaction = 64;

// The first line of a library is "#!<engine> name=<name>".
StatusOr<std::string> LibraryNameIn(std::string_view code) {
  constexpr std::string_view kLabel = "name=";
  const auto words = SplitWords(code.substr(0, code.find('\n')));
  if (code.starts_with("#!") && words) {
    for (const std::string& word : *words) {
      if (ToLower(word).starts_with(kLabel) && word.size() > kLabel.size()) {
        return word.substr(kLabel.size());
      }
    }
  }
  return Damaged("a function library has no name in its first line");
}

// It is the sink of each value too, since only Begin tells which type's builder that needs.
class Importer final : public SnapshotSink, private ForwardingSink {
 public:
  Importer(Engine& engine, ImportOptions options)
      : engine_(engine),
        options_(std::move(options)),
        totals_(options_.totals != nullptr ? *options_.totals : unread_totals_),
        locks_(engine.lock_table()),
        txn_(engine) {
    locks_.AddEverything();
    txn_.Begin(Patience::kMayWait);
  }

  // A builder must not outlive its transaction.
  ~Importer() override { target_.reset(); }

  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) override {
    if (std::cmp_greater_equal(key.database, engine_.catalog().size())) {
      return Error(fmt::format("the key is in database {}, but the last database is {}",
                               key.database, engine_.catalog().size() - 1));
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
    ASSIGN_OR_RETURN(const std::string name, LibraryNameIn(code));
    ASSIGN_OR_RETURN(const Record existing, txn_.Get(FunctionKey(name)));
    if (existing.present()) return Damaged("two function libraries are called " + Quote(name));
    PutLibrary(txn_, name, code);
    ++totals_.libraries;
    return Commit();
  }

  Status Auxiliary(std::string_view name, std::string_view value) override {
    if (options_.on_auxiliary) options_.on_auxiliary(name, value);
    return OkStatus();
  }

  Status Finish() override {
    RETURN_IF_ERROR(Commit());
    return engine_.commits().Sync();
  }

 private:
  Status Begin(const ValueHeader& header) override {
    target_ = RowFor(header.type).new_builder(db_, key_);
    return target_->Begin(header);
  }

  Status End() override {
    const size_t earlier_changes = txn_.changes().size();
    RETURN_IF_ERROR(target_->End());
    target_.reset();
    // An empty collection makes no key.
    if (txn_.changes().size() == earlier_changes) return OkStatus();
    ASSIGN_OR_RETURN(const std::optional<Entry> stored, db_.Peek(key_));
    if (!stored) return OkStatus();
    Metadata metadata = stored->metadata;
    metadata.expire_at = expire_at_;
    if (expire_at_ != kNever) RETURN_IF_ERROR(db_.Amend(key_, metadata));
    ++totals_.keys;
    return ++uncommitted_keys_ < kKeysPerTransaction && metadata.packed() ? OkStatus() : Commit();
  }

  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    if (IsDropped(expire_at)) return OkStatus();
    return target_->Field(field, value, std::max(expire_at, UnixMillis{0}));
  }

  bool IsDropped(UnixMillis expire_at) const {
    return expire_at != kNever && !options_.keeps_expired && expire_at < txn_.now();
  }

  Status Commit() {
    locks_.Acquire(Patience::kMayWait);
    const Status status = txn_.Commit();
    txn_.End();
    locks_.Release();
    txn_.Begin(Patience::kMayWait);
    uncommitted_keys_ = 0;
    return status.ok() ? engine_.commits().Commit(Patience::kMayWait) : status;
  }

  Engine& engine_;
  const ImportOptions options_;
  ImportTotals unread_totals_;
  ImportTotals& totals_;
  KeyLocks locks_;
  Transaction txn_;
  int uncommitted_keys_ = 0;

  Database db_{txn_, 0};
  std::string key_;
  UnixMillis expire_at_ = kNever;
  DiscardingSink discarded_;
};

}  // namespace

std::unique_ptr<SnapshotSink> NewImporter(Engine& engine, ImportOptions options) {
  return std::make_unique<Importer>(engine, std::move(options));
}

}  // namespace larder
