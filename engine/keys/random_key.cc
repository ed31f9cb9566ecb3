// The keys are seen as a trie, and a pick goes down from its root. At each node, a small branch is
// read key by key, and a large one is weighed by the store's estimate of its size.

#include "engine/keys/random_key.h"

#include <algorithm>
#include <limits>

#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

constexpr int64_t kSmallDatabase = 1024;
constexpr uint64_t kSmallBranch = 48;
constexpr uint64_t kEveryKey = std::numeric_limits<uint64_t>::max();
// A pick fails if it ends among keys that have all expired.
constexpr int kAttempts = 16;

// One of the candidates offered so far, each with a chance in proportion to its weight.
struct Choice {
  void Merge(Transaction& txn, const Choice& other) {
    if (other.total == 0) return;
    total += other.total;
    if (txn.Random(total) >= other.total) return;
    bytes = other.bytes;
    is_branch = other.is_branch;
  }

  // A record's key, or the prefix of a branch.
  std::string bytes;
  bool is_branch = false;
  uint64_t total = 0;
};

class Picker {
 public:
  Picker(Database db, const ExpiredKeyVisitor& on_expired)
      : db_(db), txn_(db.txn()), on_expired_(on_expired), root_(MetadataKey(db.id(), {}).view()) {}

  // Reads branches of up to `small_branch` keys, and weighs the others.
  StatusOr<std::optional<std::string>> Pick(uint64_t small_branch) {
    Choice choice{.bytes = root_, .is_branch = true};
    while (choice.is_branch) {
      ASSIGN_OR_RETURN(choice, ChooseUnder(choice.bytes, small_branch));
    }
    if (choice.total == 0) return std::nullopt;
    return choice.bytes.substr(root_.size());
  }

 private:
  StatusOr<Choice> ChooseUnder(const std::string& prefix, uint64_t small_branch) {
    Cursor keys(txn_, prefix);
    const size_t depth = SharedLength(keys, prefix.size());
    keys.Seek(prefix);
    Choice choice;
    for (bool more = keys.Next(); more;) {
      // A key that ends at the node is a branch by itself.
      const std::string branch(keys.key().substr(0, depth + 1));
      Choice within;
      for (uint64_t count = 0; more && keys.key().substr(0, depth + 1) == branch; ++count) {
        if (count < small_branch) {
          ASSIGN_OR_RETURN(const Metadata metadata, DecodeMetadata(keys.value()));
          if (!db_.HasExpired(metadata)) {
            within.Merge(txn_, {std::string(keys.key()), false, 1});
          } else if (on_expired_) {
            on_expired_(keys.key().substr(root_.size()));
          }
        } else {
          ASSIGN_OR_RETURN(const uint64_t estimate, EstimateKeys(branch));
          within = {branch, true, std::max(estimate, small_branch)};
          keys.Seek(PrefixEnd(branch));
        }
        more = keys.Next();
      }
      choice.Merge(txn_, within);
    }
    RETURN_IF_ERROR(keys.status());
    return choice;
  }

  // The length of what all the cursor's keys start with, which is at least `known`.
  static size_t SharedLength(Cursor& keys, size_t known) {
    if (!keys.Next()) return known;
    std::string shared(keys.key());
    while (shared.size() > known) {
      keys.Seek(PrefixEnd(shared));
      if (!keys.Next()) break;
      shared.erase(std::ranges::mismatch(shared, keys.key()).in1, shared.end());
    }
    return shared.size();
  }

  StatusOr<uint64_t> EstimateKeys(std::string_view prefix) {
    RETURN_IF_ERROR(txn_.RequireMayWait());
    const Store& store = txn_.keyspace().storage().store();
    if (all_bytes_ == 0) all_bytes_ = store.EstimateBytes(root_, PrefixEnd(root_)) + 1;
    const __uint128_t bytes = std::min(store.EstimateBytes(prefix, PrefixEnd(prefix)), all_bytes_);
    return static_cast<uint64_t>(bytes * db_.counters().keys / all_bytes_);
  }

  const Database db_;
  Transaction& txn_;
  const ExpiredKeyVisitor& on_expired_;
  const std::string root_;
  uint64_t all_bytes_ = 0;
};

}  // namespace

StatusOr<std::optional<std::string>> RandomKey(Database db, const ExpiredKeyVisitor& on_expired) {
  const int64_t size = db.counters().keys;
  if (size == 0) return std::nullopt;
  Picker picker(db, on_expired);
  for (int attempt = 0; size > kSmallDatabase && attempt < kAttempts; ++attempt) {
    StatusOr<std::optional<std::string>> key = picker.Pick(kSmallBranch);
    if (!key.ok() || key->has_value()) return key;
  }
  return picker.Pick(kEveryKey);
}

}  // namespace larder
