#include "engine/types/string/hyperloglog.h"

#include <algorithm>

#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// The work of going through all the registers once.
constexpr uint64_t kPassWork = 128;

}  // namespace

StatusOr<HyperLogLog> HyperLogLog::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(String string, String::Open(db, key));
  if (!string.exists()) return HyperLogLog(std::move(string), hll::Sketch());
  ASSIGN_OR_RETURN(std::string bytes,
                   string.Read(0, std::min(string.size(), hll::Sketch::kMaxBytes + 1)));
  ASSIGN_OR_RETURN(hll::Sketch sketch, hll::Sketch::Parse(std::move(bytes)));
  return HyperLogLog(std::move(string), std::move(sketch));
}

StatusOr<HyperLogLog::Union> HyperLogLog::Unite(Database db,
                                                std::span<const std::string_view> keys) {
  Union all;
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(const HyperLogLog part, Open(db, key));
    RETURN_IF_ERROR(db.txn().Charge(kPassWork));
    RETURN_IF_ERROR(part.sketch_.MergeInto(all.registers));
    all.any_dense |= part.sketch_.dense();
  }
  return all;
}

StatusOr<bool> HyperLogLog::Add(std::span<const std::string_view> elements) {
  bool changed = !exists();
  for (const std::string_view element : elements) {
    RETURN_IF_ERROR(txn().Charge(1 + element.size() / 256));
    ASSIGN_OR_RETURN(const bool rose, Raise(hll::Observe(element)));
    changed |= rose;
  }
  if (!changed) return false;
  sketch_.ForgetCount();
  RETURN_IF_ERROR(SaveSketch("pfadd"));
  return true;
}

Status HyperLogLog::Merge(const Union& all) {
  RETURN_IF_ERROR(txn().Charge(4 * kPassWork));
  if (all.any_dense) RETURN_IF_ERROR(sketch_.MakeDense());
  for (size_t index = 0; index < all.registers.size(); ++index) {
    if (all.registers[index] > 0) RETURN_IF_ERROR(Raise({index, all.registers[index]}).status());
  }
  sketch_.ForgetCount();
  return SaveSketch("pfadd");
}

Status HyperLogLog::MakeDense() {
  if (!exists()) return NoSuchKeyError();
  RETURN_IF_ERROR(txn().Charge(kPassWork));
  RETURN_IF_ERROR(sketch_.MakeDense());
  return SaveSketch({});
}

StatusOr<int64_t> HyperLogLog::Count() {
  if (const std::optional<int64_t> count = sketch_.cached_count()) return *count;
  RETURN_IF_ERROR(txn().Charge(kPassWork));
  ASSIGN_OR_RETURN(const int64_t count, sketch_.Recount());
  // While a read may not delete what has expired, it may not write anything else either.
  if (txn().keyspace().deletes_expired() || IsFromPrimary(txn())) RETURN_IF_ERROR(SaveSketch({}));
  return count;
}

StatusOr<bool> HyperLogLog::Raise(hll::Observation observation) {
  if (!sketch_.dense()) RETURN_IF_ERROR(txn().Charge(sketch_.bytes().size() / 128));
  return sketch_.Add(observation, limits().hll_sparse_max_bytes.load(std::memory_order_relaxed));
}

// Of a dense value, only the chunks that have changed are written.
Status HyperLogLog::SaveSketch(std::string_view event) {
  const std::string_view bytes = sketch_.bytes();
  if (!sketch_.dense() || bytes.size() != size()) return Replace(bytes, RedisEncoding::kRaw, event);
  for (size_t offset = 0; offset < bytes.size(); offset += kChunkBytes) {
    const std::string_view chunk = bytes.substr(offset, kChunkBytes);
    ASSIGN_OR_RETURN(const std::string stored, Read(offset, offset + chunk.size()));
    if (stored != chunk) RETURN_IF_ERROR(Write(offset, chunk));
  }
  return Save(event);
}

}  // namespace larder
