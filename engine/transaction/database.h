#ifndef LARDER_ENGINE_TRANSACTION_DATABASE_H_
#define LARDER_ENGINE_TRANSACTION_DATABASE_H_

#include <optional>
#include <string_view>
#include <vector>

#include "encoding/counters.h"
#include "encoding/ids.h"
#include "encoding/metadata.h"
#include "encoding/status.h"
#include "engine/record/event.h"
#include "engine/record/record.h"
#include "engine/transaction/transaction.h"

namespace larder {

// A key's metadata, with the record that its body is a view of.
struct Entry {
  Metadata metadata;
  Record record;
};

// The keys of one database, as a transaction sees them. Every change to a key of any type goes
// through here, which keeps the counters, the expiry index, the garbage and the transaction's
// changes() right. A handle: pass it by value.
class Database {
 public:
  Database(Transaction& txn, int number) : txn_(&txn), number_(number) {}

  Transaction& txn() const { return *txn_; }
  int number() const { return number_; }
  DatabaseId id() const;
  // Exact. Keys that have expired count until they are deleted.
  Counters counters() const;
  // Those of each database by number, all at one moment. It needs no lock.
  static StatusOr<std::vector<Counters>> AllCounters(Transaction& txn);

  // Nothing if the key does not exist. One that has expired is deleted on the way.
  StatusOr<std::optional<Entry>> Find(std::string_view key) const;
  // The same, but a key of another type is an error.
  StatusOr<std::optional<Entry>> Find(std::string_view key, ValueType type) const;
  // What is stored, even if it has expired, and without counting as a use of the key.
  StatusOr<std::optional<Entry>> Peek(std::string_view key) const;
  bool HasExpired(const Metadata& metadata) const;

  // Makes `metadata` the key's, and discards an object that the key no longer has. A change to an
  // object's elements ends with this too, even if the metadata stays the same.
  Status Store(std::string_view key, const Metadata& metadata) const;

  // The same, for bookkeeping that is none of the transaction's changes(), and so concerns neither
  // WATCH, tracking nor blocked clients. The key must exist.
  Status Amend(std::string_view key, const Metadata& metadata) const;

  // Moves a key whose expiry has been put off to its true place in the expiry index. `entry` is
  // what Peek gives.
  void Reindex(std::string_view key, const Entry& entry) const;

  // Whether the key existed. This and the rest take the same time at any size.
  StatusOr<bool> Delete(std::string_view key) const;

  // Gives `entry`, which Find returned for `key`, to another key in place of what that had.
  Status Move(std::string_view key, const Entry& entry, Database to, std::string_view to_key) const;

  // These need every lock.
  void Flush() const;
  void SwapWith(Database other) const;

  // Leaves a keyspace notification in the transaction, if that class is switched on.
  void Notify(EventClass event_class, std::string_view name, std::string_view key) const;

 private:
  KeyName ShareName(std::string_view key) const;
  void Expire(std::string_view key, const Metadata& metadata) const;
  void Erase(std::string_view key, const Metadata& metadata) const;
  void Unlink(std::string_view key, const Metadata& metadata) const;
  void Account(std::string_view key, const Metadata* before, const Metadata* after) const;
  CatalogChange::Growth& growth() const;
  void SetId(DatabaseId id) const;

  Transaction* txn_;
  int number_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_DATABASE_H_
