// The ways through the fields of a FieldMap.

#include <algorithm>
#include <cassert>
#include <list>
#include <numeric>
#include <span>
#include <string>
#include <vector>

#include "encoding/number.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/field_map/field_map.h"

namespace larder {
namespace {

// Turns a visitor of fields into one of a table's records.
auto Decoding(absl::FunctionRef<Status(const Field&)> visit) {
  return [visit](std::string_view name, std::string_view record_value) -> Status {
    ASSIGN_OR_RETURN(const Field field, DecodeField(name, record_value));
    return visit(field);
  };
}

// Returns a view of a copy, which lasts as long as `blocks`.
std::string_view Keep(std::string_view bytes, std::list<std::string>& blocks) {
  constexpr size_t kBlockBytes = 4 << 10;
  if (blocks.empty() || blocks.back().capacity() - blocks.back().size() < bytes.size()) {
    blocks.emplace_back().reserve(std::max(kBlockBytes, bytes.size()));
  }
  const std::string_view block = blocks.back().append(bytes);
  return block.substr(block.size() - bytes.size());
}

// The indexes of `ranks`, in the order of those.
std::vector<uint32_t> OrderOf(std::span<const int64_t> ranks) {
  constexpr uint32_t kNone = ~uint32_t{0};
  std::vector<uint32_t> order;
  // Insertion numbers have few gaps, so that each can go straight to its place.
  const auto [least, most] = std::ranges::minmax(ranks);
  if (least >= 0 && static_cast<uint64_t>(most - least) < 8 * ranks.size()) {
    order.assign(most - least + 1, kNone);
    for (uint32_t i = 0; i < ranks.size(); ++i) order[ranks[i] - least] = i;
    std::erase(order, kNone);
    if (order.size() == ranks.size()) return order;
  }
  order.resize(ranks.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [ranks](uint32_t i) { return ranks[i]; });
  return order;
}

}  // namespace

Status FieldMap::WalkFields(Visitor visit) const {
  if (packed()) return WalkPacked(visit);
  if (ordered()) {
    ASSIGN_OR_RETURN(const bool walked, WalkTableInOrder(visit));
    if (walked) return OkStatus();
  }
  return WalkTable(visit);
}

Status FieldMap::WalkPacked(Visitor visit) const {
  uint64_t count = 0;
  for (ByteReader reader(packed_body()); !reader.empty(); ++count) {
    const Field field = ReadPackedField(reader, metadata_.type);
    if (!reader.ok()) return Damaged("a packed hash or set is malformed");
    RETURN_IF_ERROR(visit(field));
  }
  if (count != size()) return Damaged("a hash or set does not have the length that it records");
  return txn().Charge(count / 8);
}

Status FieldMap::WalkTable(Visitor visit) const { return table().Walk(size(), Decoding(visit)); }

// False, with nothing visited, if the fields do not fit in a command's memory. They always do
// within Redis's default limits.
StatusOr<bool> FieldMap::WalkTableInOrder(Visitor visit) const {
  constexpr size_t kBytesPerField = sizeof(Field) + 2 * sizeof(int64_t);
  const size_t budget = txn().keyspace().command_budget();
  if (size() > budget / kBytesPerField) return false;
  const bool intset = metadata_.encoding == RedisEncoding::kIntset;
  std::vector<Field> fields;
  std::vector<int64_t> ranks;
  fields.reserve(size());
  ranks.reserve(size());
  // What the fields are views of, unless that is a hot range.
  std::list<std::string> copies;
  size_t bytes = 0;
  FieldTable::Walker walker(table(), size());
  while (walker.Next()) {
    std::string_view name = walker.field();
    std::string_view value = walker.value();
    bytes += kBytesPerField + name.size() + value.size();
    if (bytes > budget) return false;
    if (!walker.is_hot()) {
      name = Keep(name, copies);
      value = Keep(value, copies);
    }
    ASSIGN_OR_RETURN(const Field& field, DecodeField(name, value));
    ranks.push_back(intset ? ParseInt(name).value_or(0) : static_cast<int64_t>(field.insertion));
    fields.push_back(field);
  }
  RETURN_IF_ERROR(walker.status());
  if (fields.empty()) return true;
  for (const uint32_t index : OrderOf(ranks)) RETURN_IF_ERROR(visit(fields[index]));
  return true;
}

StatusOr<uint64_t> FieldMap::ScanFields(uint64_t cursor, uint64_t count, Visitor visit) const {
  if (!packed() && !ordered()) return table().Scan(size(), cursor, count, Decoding(visit));
  RETURN_IF_ERROR(WalkFields(visit));
  return 0;
}

Status FieldMap::PickField(Visitor visit) const {
  assert(size() > 0);
  if (!packed()) return table().Pick(size(), Decoding(visit));
  RETURN_IF_ERROR(txn().Charge(1 + size() / 32));
  ByteReader reader(packed_body());
  for (uint64_t before = txn().Random(size()); before > 0 && reader.ok(); --before) {
    ReadPackedField(reader, metadata_.type);
  }
  const Field field = ReadPackedField(reader, metadata_.type);
  return reader.ok() ? visit(field) : Damaged("a packed hash or set is malformed");
}

uint64_t FieldMap::StepsPerPick(int64_t count) const {
  constexpr uint64_t kInHotRange = 6;
  constexpr uint64_t kInStore = 100;
  // It passes half of the fields, four times as fast as a walk.
  if (packed()) return size() / 8;
  const bool is_single = count >= -1 && count <= 1;
  return is_single || table().IsHot(size()) ? kInHotRange : kInStore;
}

}  // namespace larder
