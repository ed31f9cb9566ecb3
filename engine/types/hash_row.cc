// A hash's row in the type table.

#include <memory>
#include <utility>

#include "engine/engine.h"
#include "engine/types/hash.h"

namespace larder {
namespace {

constexpr uint64_t kExpiredPerSweep = 1024;

class HashBuilder : public ValueSink {
 public:
  // A hash without an entry has nothing to decode, so making one cannot fail.
  HashBuilder(Database db, std::string_view key)
      : txn_(db.txn()), hash_(*Hash::From(db, key, std::nullopt)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    if (expire_at != kNever && expire_at > Hash::kMaxExpiry) {
      return Damaged("a field's expiry time is out of range");
    }
    if (expire_at < txn_.now() && txn_.engine().deletes_expired()) return OkStatus();
    ASSIGN_OR_RETURN(const bool added, hash_.Set(field, value, expire_at));
    return added ? OkStatus() : Damaged("a hash repeats a field");
  }

  Status End() override { return hash_.Save({}); }

 private:
  Transaction& txn_;
  Hash hash_;
};

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::From(db, key, entry));
  return hash.SendTo(sink);
}

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<HashBuilder>(db, key);
}

Status Verify(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(const Hash hash, Hash::From(db, key, entry));
  return hash.Verify();
}

Status ExpireElements(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(Hash hash, Hash::From(db, key, entry));
  return hash.ExpireFields(kExpiredPerSweep, kNever);
}

}  // namespace

const TypeRow kHashRow = {Send, NewBuilder, Verify, ExpireElements};

}  // namespace larder
