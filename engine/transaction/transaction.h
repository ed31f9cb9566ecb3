#ifndef LARDER_ENGINE_TRANSACTION_TRANSACTION_H_
#define LARDER_ENGINE_TRANSACTION_TRANSACTION_H_

#include <cstdint>
#include <set>
#include <span>
#include <string_view>
#include <vector>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "engine/catalog/catalog_change.h"
#include "engine/memory/memory_pool.h"
#include "engine/record/change.h"
#include "engine/record/event.h"
#include "engine/record/record.h"
#include "engine/system/io_mode.h"

namespace larder {

class KeyLocks;
class Keyspace;
struct Group;

// Reads and writes that take effect together or not at all. Nobody else sees the writes before
// Commit(), and there are no other side effects, so a transaction can be dropped and run again.
//
// Its KeyLocks hold every key that it reads, from then until it commits, and hold exclusively every
// key that it changes. Assertions check both. One thread uses a transaction at a time, and may use
// it for one Begin() after another.
//
// In kNoWait mode a transaction gives up before it has used much memory. In kMayWait mode it waits
// for a share of the engine's work pool as it grows, so its locks must all be taken by then.
class Transaction {
 public:
  // How a look-up of a key is accounted for.
  struct Lookups {
    // Counts as a keyspace hit or miss.
    bool counted = false;
    // Resets the key's idle time.
    bool touches = true;
  };

  // It may touch the keys that `locks` hold at that time.
  Transaction(Keyspace& keyspace, const KeyLocks& locks) : Transaction(keyspace, &locks) {}
  // For records that no key owns, or for a directory that is open to no client.
  explicit Transaction(Keyspace& keyspace) : Transaction(keyspace, nullptr) {}
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() { End(); }

  // `author` is the id of the client, or zero for the server's own work.
  void Begin(IoMode io_mode, uint64_t author = 0);
  // Makes the writes visible, tells the engine's listener, and adds to dependency().
  Status Commit();
  // On a replica, in place of all other work: commits what its primary has, and takes the group's
  // changes and events for its own.
  Status CommitFromPrimary(Group& group);
  // Drops whatever was not committed. After a large commit it waits until the store has let go of
  // the memory, for which it needs no locks.
  void End();

  Keyspace& keyspace() const { return keyspace_; }
  IoMode io_mode() const { return io_mode_; }
  uint64_t author() const { return author_; }
  // Waives the check of its locks. Its owner sees to it by other means that nobody else uses a key.
  void AssumeSoleUser() { is_sole_user_ = true; }
  // For assertions.
  bool MayRead(std::string_view key) const;
  bool HasEveryLock() const;
  // The time stands still during a transaction.
  UnixMillis now() const;
  // Uniform in [0, bound).
  uint64_t Random(uint64_t bound);

  // Records. Keys come from encoding/keys.h. The result of Get is present() or not.
  StatusOr<Record> Get(std::string_view key);
  // The same for a value that is not copied or parsed, which is less work if the record is hot.
  StatusOr<Record> Skim(std::string_view key);
  void Put(std::string_view key, std::string_view value) { Write(Record::Present(key, value)); }
  void Delete(std::string_view key) { Write(Record::Absent(key)); }
  // Only for a range that nothing can reach any more, since reads do not heed it.
  void DeleteUnreachable(std::string_view begin, std::string_view end);
  void Write(Record record);

  // The caller must store the object under a key, or discard it, before its command ends. A new
  // object may be of any size: nobody can reach it yet, so its elements go to the disk early.
  ObjectId NewObject();
  // Leaves an object's elements to be reclaimed.
  void Discard(ObjectId object);

  // Accounts for work, in units of about one record in memory, or 256 bytes. Reads and writes
  // charge for themselves; a long computation should do so before it starts. In kNoWait mode, a
  // transaction would block once it has used about a millisecond's worth.
  Status Charge(uint64_t units) {
    work_ += units;
    return work_ > next_review_ ? Review() : abort_status_;
  }
  // Would block unless the transaction may wait.
  Status RequireMayWait();

  // Memory. Charge covers what is bounded by Keyspace::command_budget(), and these cover the rest.
  //
  // For what stays in use until the transaction ends, which aborts it beyond the engine's limits.
  // Writes, changes and events account for themselves.
  void Hold(size_t bytes);
  // Before a command allocates memory that it keeps until it ends.
  Status ReserveForCommand(size_t bytes);
  size_t reserved_for_command() const { return command_bytes_; }
  // Before one element is read, which is let go of before much else is done. It is never refused:
  // whatever was stored must stay readable.
  Status ReserveForRead(size_t bytes);
  // Aborts the transaction unless it could fit in the budget with `more` bytes, beside the scripts
  // and what clients have registered.
  Status CheckFits(size_t more = 0);
  // What a client has sent is let in, even if it is larger than the budget.
  void set_request_bytes(size_t bytes) { request_bytes_ = bytes; }

  // Not OK if the transaction cannot commit, even if the caller has swallowed the error.
  const Status& abort_status() const { return abort_status_; }
  // Aborts the transaction, unless it already is, and returns abort_status().
  Status Abort(Status cause);

  // For several commands in one transaction: RollBack undoes what came after the latest Mark, or
  // everything if there was none.
  void Mark();
  void RollBack();

  bool has_writes() const { return !writes_.empty(); }
  // The latest group that the transaction has seen or written. Nothing that it has learnt may reach
  // a client before that group is acknowledged.
  GroupId dependency() const { return dependency_; }
  std::span<const Change> changes() const { return changes_; }
  // See Database::Amend.
  std::span<const Change> amendments() const { return amendments_; }
  std::span<const Event> events() const { return events_; }

  Lookups lookups;
  uint64_t keyspace_hits = 0;
  uint64_t keyspace_misses = 0;
  uint64_t expired_keys = 0;
  uint64_t expired_fields = 0;

 private:
  friend class Cursor;
  friend class Database;
  friend class Keyspace;
  friend class RangeView;

  static constexpr uint64_t kMaxNoWaitWork = 4096;

  struct ByKey {
    using is_transparent = void;
    static std::string_view KeyOf(std::string_view key) { return key; }
    static std::string_view KeyOf(const Record& record) { return record.key(); }
    bool operator()(const auto& a, const auto& b) const { return KeyOf(a) < KeyOf(b); }
  };
  using Writes = std::set<Record, ByKey>;

  struct FreshObject {
    ObjectId id;
    // Some of its elements are in the store.
    bool spilled = false;
  };

  struct Savepoint {
    bool set = false;
    size_t changes = 0;
    size_t events = 0;
    uint64_t expired_keys = 0;
    uint64_t expired_fields = 0;
    CatalogChange catalog;
    // For each write since, the one that it replaced, or an unknown record.
    std::vector<Record> undo;
    size_t undo_bytes = 0;
  };

  Transaction(Keyspace& keyspace, const KeyLocks* locks);

  bool NeedsLocks() const;
  bool MayChange(std::span<const Change> changes) const;
  void DependOn(GroupId group) { dependency_ = std::max(dependency_, group); }
  StatusOr<Record> Load(std::string_view key);
  // Brings the store up to date with all that is committed, for a read that goes past the cache.
  Status CatchUp();
  FreshObject* FreshOwnerOf(std::string_view key);
  Record Exchange(Record record);
  void Unwrite(std::string_view key);
  std::vector<Record> TakeElements(ObjectId object);
  Status Spill();
  Status PrepareToEnqueue(std::span<const Record> records, size_t bytes);
  void FinishCommit(std::vector<Record>& records);
  void NoteRead(const Record& record);
  void FindBases();
  void Cache(std::span<const Record> committed);
  void AddChange(Change change);
  Status Review();
  void AcquireMemory();
  void ReleaseMemory(bool has_committed);

  Keyspace& keyspace_;
  const KeyLocks* const locks_;
  bool is_sole_user_ = false;
  IoMode io_mode_ = IoMode::kMayWait;
  uint64_t author_ = 0;
  mutable UnixMillis now_ = kNever;
  uint64_t random_state_ = 0;
  uint64_t work_ = 0;
  uint64_t next_review_ = 0;
  Status abort_status_;
  GroupId dependency_ = 0;

  size_t held_bytes_ = 0;
  size_t command_bytes_ = 0;
  size_t request_bytes_ = 0;
  // What ReserveForRead has asked for, and the work at which that lapses.
  size_t read_bytes_ = 0;
  uint64_t read_ends_at_ = 0;
  // The copy that a large commit makes of its records. Zero for any other.
  size_t batch_bytes_ = 0;
  // What it takes while it is too small to wait its turn, and after that.
  MemoryCharge small_charge_;
  MemoryPool::Share share_;

  // The first records that a transaction with exclusive locks has read, which its writes are likely
  // to replace, and the place of the latest metadata record among them.
  std::vector<Record> reads_;
  size_t reads_bytes_ = 0;
  size_t last_metadata_ = 0;
  Writes writes_;
  CatalogChange catalog_;
  std::vector<Change> changes_;
  std::vector<Change> amendments_;
  std::vector<Event> events_;
  Savepoint savepoint_;
  std::vector<Record> committing_;
  std::vector<Record> bases_;

  // The objects made since the latest Mark.
  std::vector<FreshObject> fresh_;
  // All that have spilled, which the engine keeps from reclaim until End().
  std::vector<ObjectId> staged_;
  size_t bytes_since_spill_ = 0;
  uint64_t spills_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_TRANSACTION_H_
