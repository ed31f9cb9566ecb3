#include "engine/types/hash/hash_row.h"

#include <utility>

#include "encoding/element_spaces.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/hash/hash.h"
#include "engine/types/make_row.h"

namespace larder {
namespace {

constexpr uint64_t kExpiredPerSweep = 1024;

class HashBuilder : public ValueSink {
 public:
  HashBuilder(Database db, std::string_view key) : txn_(db.txn()), hash_(Hash::New(db, key)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    if (expire_at != kNever && expire_at > Hash::kMaxExpiry) {
      return Damaged("a field's expiry time is out of range");
    }
    if (expire_at < txn_.now() && txn_.keyspace().deletes_expired()) return OkStatus();
    ASSIGN_OR_RETURN(const bool added, hash_.Set(field, value, expire_at));
    return added ? OkStatus() : Damaged("a hash repeats a field");
  }

  Status End() override { return hash_.Save({}); }

 private:
  Transaction& txn_;
  Hash hash_;
};

Status ExpireElements(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(Hash hash, Hash::From(db, key, entry));
  return hash.ExpireFields(kExpiredPerSweep, kNever);
}

constexpr EncodingName kHashEncodings[] = {
    {RedisEncoding::kListpack, "listpack"},
    {RedisEncoding::kListpackEx, "listpackex"},
    {RedisEncoding::kHashtable, "hashtable"},
};

}  // namespace

constinit const TypeRow kHashRow = MakeRow<Hash, HashBuilder>({
    .type = ValueType::kHash,
    .name = "hash",
    .encodings = kHashEncodings,
    .event_class = kHashEvent,
    .field_space = kFieldSpace,
    .shape = ValueShape::kFields,
    .rdb_codec = &kHashRdbCodec,
    .resp_codec = &kHashRespCodec,
    .expire_elements = ExpireElements,
});

}  // namespace larder
