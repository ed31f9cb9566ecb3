// A hash in RDB files and DUMP payloads.

#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/rdb/codec.h"
#include "encoding/rdb/output.h"
#include "encoding/time.h"
#include "engine/types/hash/hash_row.h"

namespace larder {
namespace {

constexpr rdb::Type kPlainHash{4};
constexpr rdb::Type kHashZipmap{9};
constexpr rdb::Type kHashZiplist{13};
constexpr rdb::Type kHashListpack{16};
constexpr rdb::Type kPreReleaseExpiringHash{22};  // and Valkey's expiring hash
constexpr rdb::Type kPreReleaseExpiringListpack{23};
constexpr rdb::Type kExpiringHash{24};
constexpr rdb::Type kExpiringListpack{25};
constexpr rdb::Type kHashRdbTypes[] = {kPlainHash,
                                       kHashZipmap,
                                       kHashZiplist,
                                       kHashListpack,
                                       kPreReleaseExpiringHash,
                                       kPreReleaseExpiringListpack,
                                       kExpiringHash,
                                       kExpiringListpack};

// For the encodings that do not say when their first field expires.
constexpr UnixMillis kAnyTime{0};

Status BadExpiry() { return Damaged("the expiry time of a field is out of range"); }

StatusOr<UnixMillis> ExpiryAfter(uint64_t base, uint64_t offset) {
  constexpr auto kLimit = static_cast<uint64_t>(Millis(kNever));
  if (base >= kLimit || offset >= kLimit - base) return BadExpiry();
  return static_cast<UnixMillis>(base + offset);
}

// Redis puts a length before the field: zero for no expiry, else one more than the time since the
// hash's first expiry or, before its release, the time itself. Valkey puts the time or -1 last.
Status ReadPlainField(rdb::Type type, UnixMillis first_expiry, rdb::ValueInput& in) {
  UnixMillis expire_at = kNever;
  if (type != kPlainHash && in.dialect() == rdb::Dialect::kRedis) {
    ASSIGN_OR_RETURN(const uint64_t time, in.input().Length());
    if (time != 0) {
      const uint64_t offset = type == kExpiringHash ? time - 1 : time;
      ASSIGN_OR_RETURN(expire_at, ExpiryAfter(Millis(first_expiry), offset));
    }
  }
  RETURN_IF_ERROR(in.input().String(in.first()));
  RETURN_IF_ERROR(in.input().String(in.second()));
  if (type != kPlainHash && in.dialect() == rdb::Dialect::kValkey) {
    ASSIGN_OR_RETURN(const UnixMillis time, in.input().Time());
    if (Millis(time) < -1) return BadExpiry();
    if (Millis(time) != -1) expire_at = time;
  }
  return in.sink().Field(in.first(), in.second(), expire_at);
}

Status ReadPlainFields(rdb::Type type, UnixMillis first_expiry, rdb::ValueInput& in) {
  return in.ReadCounted({ValueType::kHash, 0, first_expiry}, [=](rdb::ValueInput& each) {
    return ReadPlainField(type, first_expiry, each);
  });
}

Status ReadPackedFields(rdb::Packing packing, UnixMillis first_expiry, rdb::ValueInput& in) {
  const bool with_expiry = first_expiry != kNever;
  const auto read_field = [with_expiry](rdb::PackedReader& items, ValueSink& sink) -> Status {
    rdb::PackedItem field;
    rdb::PackedItem value;
    RETURN_IF_ERROR(items.Next(field));
    RETURN_IF_ERROR(items.Next(value));
    int64_t time = 0;
    if (with_expiry) {
      ASSIGN_OR_RETURN(time, items.NextInteger());
      if (time < 0) return BadExpiry();
    }
    return sink.Field(field.Text(), value.Text(), time == 0 ? kNever : UnixMillis{time});
  };
  return in.ReadPacked(packing, {ValueType::kHash, 0, first_expiry}, with_expiry ? 3 : 2,
                       read_field);
}

Status ReadHash(rdb::Type type, rdb::ValueInput& in) {
  if (type == kPlainHash) return ReadPlainFields(type, kNever, in);
  if (type == kHashZipmap) return ReadPackedFields(rdb::Packing::kZipmap, kNever, in);
  if (type == kHashZiplist) return ReadPackedFields(rdb::Packing::kZiplist, kNever, in);
  if (type == kHashListpack) return ReadPackedFields(rdb::Packing::kListpack, kNever, in);
  if (type == kPreReleaseExpiringHash) return ReadPlainFields(type, kAnyTime, in);
  if (type != kPreReleaseExpiringListpack) {
    ASSIGN_OR_RETURN(const uint64_t time, in.input().Fixed(8));
    if (type == kExpiringHash) {
      ASSIGN_OR_RETURN(const UnixMillis first_expiry, ExpiryAfter(time, 0));
      return ReadPlainFields(type, first_expiry, in);
    }
  }
  // The times in a listpack are absolute, so nothing holds them to the first expiry before it.
  return ReadPackedFields(rdb::Packing::kListpack, kAnyTime, in);
}

class HashRdbWriter final : public rdb::CountedWriter {
 public:
  explicit HashRdbWriter(rdb::ValueOutput& out) : CountedWriter(out, kPlainHash) {}

  Status Begin(const ValueHeader& header) override {
    if (out_.version() >= rdb::Version::kRedis74) first_expiry_ = header.first_field_expiry;
    if (first_expiry_ == kNever) return CountedWriter::Begin(header);
    std::string time;
    rdb::AppendTime(time, first_expiry_);
    RETURN_IF_ERROR(out_.WriteType(kExpiringHash));
    RETURN_IF_ERROR(out_.out().Write(time));
    return out_.BeginCounted(header.length);
  }

  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    if (expire_at < first_expiry_) {
      return Error("a field has an expiry time that the RDB writer was not prepared for");
    }
    if (first_expiry_ != kNever) {
      const uint64_t delay = Millis(expire_at) - static_cast<uint64_t>(Millis(first_expiry_));
      rdb::AppendLength(out_.record(), expire_at == kNever ? 0 : delay + 1);
    }
    RETURN_IF_ERROR(out_.AddString(field));
    RETURN_IF_ERROR(out_.AddString(value));
    return out_.EndElement();
  }

 private:
  // kNever unless the hash is written as kExpiringHash.
  UnixMillis first_expiry_ = kNever;
};

}  // namespace

constinit const rdb::Codec kHashRdbCodec = {
    .value_type = ValueType::kHash,
    .types = kHashRdbTypes,
    .read = ReadHash,
    .new_writer = rdb::NewWriter<HashRdbWriter>,
};

}  // namespace larder
