#include "engine/types/string/hyperloglog.h"

#include <array>
#include <string>

#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// The work of going through all the registers once.
constexpr uint64_t kPassWork = 64;
// For more than this, it is quicker to read all the dense registers than each by itself.
constexpr size_t kFewElements = 8;

uint64_t WorkFor(std::string_view element) { return 1 + element.size() / 256; }

}  // namespace

StatusOr<HyperLogLog> HyperLogLog::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kString));
  StatusOr<HyperLogLog> value(absl::in_place, db, key, std::move(entry));
  if (Status status = value->ReadHeader(); !status.ok()) value = std::move(status);
  return value;
}

Status HyperLogLog::ReadHeader() {
  if (!exists()) return OkStatus();
  RETURN_IF_ERROR(ReadInto(0, header_.bytes));
  return header_.Check(size());
}

StatusOr<hll::Sketch> HyperLogLog::ReadSketch() const {
  if (!exists()) return hll::Sketch();
  RETURN_IF_ERROR(txn().Charge(size() / 1024));
  std::string bytes(size(), '\0');
  RETURN_IF_ERROR(ReadInto(0, bytes));
  return hll::Sketch::Parse(std::move(bytes));
}

StatusOr<HyperLogLog::Union> HyperLogLog::Unite(Database db,
                                                std::span<const std::string_view> keys) {
  Union all;
  for (const std::string_view key : keys) {
    ASSIGN_OR_RETURN(const HyperLogLog part, Open(db, key));
    ASSIGN_OR_RETURN(const hll::Sketch sketch, part.ReadSketch());
    RETURN_IF_ERROR(db.txn().Charge(kPassWork));
    RETURN_IF_ERROR(sketch.MergeInto(all.registers));
    all.any_dense |= sketch.dense();
  }
  return all;
}

StatusOr<bool> HyperLogLog::Add(std::span<const std::string_view> elements) {
  if (header_.dense() && elements.size() <= kFewElements) return AddInPlace(elements);
  ASSIGN_OR_RETURN(hll::Sketch sketch, ReadSketch());
  bool changed = !exists();
  for (const std::string_view element : elements) {
    RETURN_IF_ERROR(txn().Charge(WorkFor(element)));
    ASSIGN_OR_RETURN(const bool rose, Raise(sketch, hll::Observe(element)));
    changed |= rose;
  }
  if (!changed) return false;
  sketch.ForgetCount();
  RETURN_IF_ERROR(SaveSketch(sketch, "pfadd"));
  return true;
}

StatusOr<bool> HyperLogLog::AddInPlace(std::span<const std::string_view> elements) {
  bool changed = false;
  for (const std::string_view element : elements) {
    RETURN_IF_ERROR(txn().Charge(WorkFor(element)));
    const hll::Observation observation = hll::Observe(element);
    const hll::DenseRegister place(observation.index);
    const uint64_t offset = hll::Header::kBytes + place.offset();
    std::array<char, 2> bytes = {};
    RETURN_IF_ERROR(ReadInto(offset, bytes));
    if (!place.Raise(bytes, observation.rank)) continue;
    RETURN_IF_ERROR(Write(offset, {bytes.data(), bytes.size()}));
    changed = true;
  }
  if (!changed) return false;
  if (header_.cached_count()) {
    header_.ForgetCount();
    RETURN_IF_ERROR(Write(0, {header_.bytes.data(), header_.bytes.size()}));
  }
  RETURN_IF_ERROR(Save("pfadd"));
  return true;
}

Status HyperLogLog::Merge(const Union& all) {
  RETURN_IF_ERROR(txn().Charge(2 * kPassWork));
  ASSIGN_OR_RETURN(hll::Sketch sketch, ReadSketch());
  if (all.any_dense) {
    sketch.Assign(all.registers);
  } else {
    for (size_t index = 0; index < all.registers.size(); ++index) {
      const uint8_t rank = all.registers[index];
      if (rank > 0) RETURN_IF_ERROR(Raise(sketch, {index, rank}).status());
    }
  }
  sketch.ForgetCount();
  return SaveSketch(sketch, "pfadd");
}

Status HyperLogLog::MakeDense() {
  if (!exists()) return NoSuchKeyError();
  RETURN_IF_ERROR(txn().Charge(kPassWork));
  ASSIGN_OR_RETURN(hll::Sketch sketch, ReadSketch());
  RETURN_IF_ERROR(sketch.MakeDense());
  return SaveSketch(sketch, {});
}

StatusOr<int64_t> HyperLogLog::Count() {
  if (const std::optional<int64_t> count = header_.cached_count()) return *count;
  RETURN_IF_ERROR(txn().Charge(kPassWork));
  ASSIGN_OR_RETURN(hll::Sketch sketch, ReadSketch());
  ASSIGN_OR_RETURN(const int64_t count, sketch.Recount());
  // While a read may not delete what has expired, it may not write anything else either.
  if (txn().keyspace().deletes_expired() || IsFromPrimary(txn())) {
    RETURN_IF_ERROR(SaveSketch(sketch, {}));
  }
  return count;
}

StatusOr<bool> HyperLogLog::Raise(hll::Sketch& sketch, hll::Observation observation) const {
  if (!sketch.dense()) RETURN_IF_ERROR(txn().Charge(sketch.bytes().size() / 512));
  return sketch.Add(observation, limits().hll_sparse_max_bytes.load(std::memory_order_relaxed));
}

Status HyperLogLog::SaveSketch(const hll::Sketch& sketch, std::string_view event) {
  if (!header_.dense()) return Replace(sketch.bytes(), RedisEncoding::kRaw, event);
  RETURN_IF_ERROR(Update(0, sketch.bytes()));
  return Save(event);
}

}  // namespace larder
