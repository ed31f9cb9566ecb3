#include "engine/types/field_table.h"

#include <algorithm>
#include <cassert>
#include <string>

#include "encoding/bytes.h"
#include "encoding/hash_function.h"
#include "engine/types/record_count.h"
#include "engine/types/sampling.h"

namespace larder {
namespace {

constexpr size_t kPositionBytes = 6;

// A window holds this many fields on average, and more than kWindowSlots once in a million times.
constexpr uint64_t kWindowFields = 8;
constexpr uint64_t kWindowSlots = 24;
// A third of the tries succeed.
constexpr int kWindowTries = 40;

uint64_t DecodePosition(std::string_view bytes) {
  uint64_t position = 0;
  for (const char byte : bytes) position = position << 8 | static_cast<uint8_t>(byte);
  return position;
}

}  // namespace

FieldTable::Walker::Walker(FieldTable table, uint64_t size, Range range)
    : cursor_(*table.txn_,
              range.begin == 0 ? ElementKey(table.object_, table.space_) : table.KeyAt(range.begin),
              range.end < kPositions ? std::string(table.KeyAt(range.end).view())
                                     : PrefixEnd(ElementKey(table.object_, table.space_))),
      field_offset_(table.KeyAt(0).view().size()) {
  if (range.begin == 0 && range.end == kPositions) expected_ = size;
}

bool FieldTable::Walker::Next() {
  if (!status_.ok()) return false;
  if (!cursor_.Next()) {
    status_ = cursor_.status();
    if (expected_) status_.Update(CompareRecordCount(count_, *expected_));
    return false;
  }
  ++count_;
  position_ = DecodePosition(cursor_.key().substr(field_offset_ - kPositionBytes, kPositionBytes));
  if (cursor_.key().size() < field_offset_ || position_ != PositionOf(field())) {
    status_ = Damaged("a field is not in its position");
  }
  return status_.ok();
}

uint64_t FieldTable::PositionOf(std::string_view field) { return HashBytes(field) >> 16; }

RecordKey FieldTable::KeyAt(uint64_t position) const {
  std::string bytes;
  AppendFixed64(bytes, position);
  RecordKey key = ElementKey(object_, space_);
  key.Append(std::string_view(bytes).substr(bytes.size() - kPositionBytes));
  return key;
}

RecordKey FieldTable::KeyOf(std::string_view field) const {
  RecordKey key = KeyAt(PositionOf(field));
  key.Append(field);
  return key;
}

Status FieldTable::Walk(uint64_t size, FieldVisitor visit) const {
  Walker walker(*this, size);
  while (walker.Next()) RETURN_IF_ERROR(visit(walker.field(), walker.value()));
  return walker.status();
}

StatusOr<uint64_t> FieldTable::Scan(uint64_t size, uint64_t cursor, uint64_t count,
                                    FieldVisitor visit) const {
  assert(count > 0);
  if (cursor >= kPositions) return 0;
  Walker walker(*this, size, {cursor, kPositions});
  for (uint64_t visited = 0; walker.Next(); ++visited) {
    // A cursor cannot point between two fields that share a position.
    if (visited >= count && walker.position() != cursor) return walker.position();
    cursor = walker.position();
    RETURN_IF_ERROR(visit(walker.field(), walker.value()));
  }
  RETURN_IF_ERROR(walker.status());
  return 0;
}

Status FieldTable::Pick(uint64_t size, FieldVisitor visit) const {
  assert(size > 0);
  if (size > kWindowSlots) {
    ASSIGN_OR_RETURN(bool picked, PickFromWindows({0, kPositions}, size, visit));
    if (picked) return OkStatus();
    // A client that copies or removes fields as it scans leaves them all in a part of the table.
    ASSIGN_OR_RETURN(const Range occupied, OccupiedRange(size));
    ASSIGN_OR_RETURN(picked, PickFromWindows(occupied, size, visit));
    if (picked) return OkStatus();
  }
  return PickByWalking(*txn_, size, [&](FieldVisitor each) { return Walk(size, each); }, visit);
}

// Draws a window and a slot until the window has a field in that slot. Every field lies in equally
// many windows and has one slot in each, so all have the same chance. False if the fields are not
// spread evenly over `range`.
StatusOr<bool> FieldTable::PickFromWindows(Range range, uint64_t size, FieldVisitor visit) const {
  const uint64_t span = range.end - range.begin;
  const uint64_t width = std::max<uint64_t>(span * kWindowFields / size, 1);
  std::string field;
  std::string value;
  for (int tries = 0; tries < kWindowTries; ++tries) {
    // A window may reach over either end of the range.
    const uint64_t end = txn_->Random(span + width - 1) + 1;
    const uint64_t slot = txn_->Random(kWindowSlots);
    Walker walker(*this, size,
                  {range.begin + end - std::min(end, width), range.begin + std::min(end, span)});
    uint64_t found = 0;
    for (; walker.Next(); ++found) {
      if (found == kWindowSlots) return false;
      if (found != slot) continue;
      field = walker.field();
      value = walker.value();
    }
    RETURN_IF_ERROR(walker.status());
    if (found <= slot) continue;
    RETURN_IF_ERROR(visit(field, value));
    return true;
  }
  return false;
}

// Ends a little after the last field, which takes a bisection to find: cursors only go forward.
StatusOr<FieldTable::Range> FieldTable::OccupiedRange(uint64_t size) const {
  ASSIGN_OR_RETURN(const std::optional<uint64_t> first, FirstPosition({0, kPositions}, size));
  if (!first) return Damaged("a value has fewer fields than it counts");
  Range last = {*first, kPositions};
  while (last.end - last.begin > (last.begin - *first) / 16 + 1) {
    const uint64_t middle = last.begin + (last.end - last.begin) / 2;
    ASSIGN_OR_RETURN(const std::optional<uint64_t> next, FirstPosition({middle, last.end}, size));
    last = next ? Range{*next, last.end} : Range{last.begin, middle};
  }
  return Range{*first, last.end};
}

StatusOr<std::optional<uint64_t>> FieldTable::FirstPosition(Range range, uint64_t size) const {
  Walker walker(*this, size, range);
  if (walker.Next()) return walker.position();
  RETURN_IF_ERROR(walker.status());
  return std::nullopt;
}

}  // namespace larder
