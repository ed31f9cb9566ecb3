// The ways through the fields of a FieldMap.

#include <algorithm>
#include <cassert>
#include <utility>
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

Status FieldMap::WalkTable(Visitor visit) const {
  // Leaves the event loop now rather than part of the way through.
  RETURN_IF_ERROR(txn().Charge(size()));
  return table().Walk(size(), Decoding(visit));
}

// False, with nothing visited, if the fields do not fit in a command's memory. They always do
// within Redis's default limits.
StatusOr<bool> FieldMap::WalkTableInOrder(Visitor visit) const {
  const size_t budget = txn().keyspace().command_budget();
  const bool intset = metadata_.encoding == RedisEncoding::kIntset;
  std::string gathered;
  // Each field's rank, and its offset in `gathered`.
  std::vector<std::pair<int64_t, size_t>> order;
  const Status status = WalkTable([&](const Field& field) {
    const size_t used = gathered.size() + order.size() * sizeof(order.front());
    if (used + field.name.size() + field.value.size() > budget) return absl::CancelledError();
    order.emplace_back(intset ? ParseInt(field.name).value_or(0) : field.insertion,
                       gathered.size());
    const std::string header = EncodeFieldHeader(field);
    AppendSized(gathered, field.name);
    AppendVarint(gathered, header.size() + field.value.size());
    gathered.append(header).append(field.value);
    return OkStatus();
  });
  if (absl::IsCancelled(status)) return false;
  RETURN_IF_ERROR(status);
  std::ranges::sort(order);
  for (const auto& [rank, offset] : order) {
    ByteReader reader(std::string_view(gathered).substr(offset));
    const std::string_view name = reader.Sized();
    RETURN_IF_ERROR(Decoding(visit)(name, reader.Sized()));
  }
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
  uint64_t before = txn().Random(size());
  return WalkPacked([&](const Field& field) { return before-- == 0 ? visit(field) : OkStatus(); });
}

}  // namespace larder
