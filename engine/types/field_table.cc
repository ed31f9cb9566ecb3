#include "engine/types/field_table.h"

#include <algorithm>
#include <cassert>
#include <cstring>
#include <utility>

#include "encoding/hash_function.h"
#include "engine/transaction/interruption.h"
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
// DrawMany leaves the fields a little uneven, so it takes more than this to show a crowd at once.
constexpr uint64_t kCrowdedWindow = 32;

// Passing or finding so many fields in a hot range is one unit of a transaction's work.
constexpr uint64_t kHotFieldsPerUnit = 4;
// What a look-up by Transaction::Get costs, in steps of a walk through the store.
constexpr uint64_t kLookupWork = 4;

class PositionBytes {
 public:
  explicit PositionBytes(uint64_t position) : bytes_(__builtin_bswap64(position << 16)) {}
  std::string_view view() const { return {reinterpret_cast<const char*>(&bytes_), kPositionBytes}; }

 private:
  uint64_t bytes_;
};

// False unless `suffix`, the end of a record's key, has a field in its position.
inline bool SplitSuffix(std::string_view suffix, uint64_t& position, std::string_view& field) {
  if (suffix.size() < kPositionBytes) return false;
  field = suffix.substr(kPositionBytes);
  position = FieldTable::PositionOf(field);
  return std::memcmp(suffix.data(), PositionBytes(position).view().data(), kPositionBytes) == 0;
}

Status MisplacedError() { return Damaged("a field is not in its position"); }

}  // namespace

FieldTable::Walker::Walker(FieldTable table, uint64_t size)
    : Walker(table, size, {0, kPositions}, size) {
  status_ = table.txn_->Charge(hot_ ? size / kHotFieldsPerUnit + hot_->footprint() / 256 : size);
}

FieldTable::Walker::Walker(FieldTable table, uint64_t size, Range range, uint64_t steps)
    : table_(table), end_(range.end) {
  if (range.begin == 0 && range.end == kPositions) expected_ = size;
  // From the very start, so as to meet a record whose key is too short.
  const PositionBytes first(range.begin);
  const std::string_view from = range.begin == 0 ? std::string_view() : first.view();
  if (std::optional<RangeView> view = table.View(size, steps)) {
    hot_.emplace(*std::move(view), from);
    return;
  }
  const RecordKey prefix = ElementKey(table.object_, table.space_);
  prefix_size_ = prefix.view().size();
  stored_.emplace(*table.txn_, RecordKey(prefix).Append(from),
                  end_ < kPositions ? std::string(table.KeyAt(end_).view()) : PrefixEnd(prefix));
}

FieldTable::Walker::~Walker() {
  if (hot_) return;
  RangeView::NoteWork(*table_.txn_, table_.object_,
                      (RangeView::kSeekWork + count_) / earns_one_in_);
}

bool FieldTable::Walker::Next() {
  if (!status_.ok()) return false;
  PagedMap::Element record;
  if (hot_) {
    if (!hot_->Next()) return Finish(hot_->status());
    record = hot_->record();
  } else {
    if (!stored_->Next()) return Finish(stored_->status());
    record = {stored_->key().substr(prefix_size_), stored_->value()};
  }
  if (!SplitSuffix(record.key, position_, field_)) return Finish(MisplacedError());
  if (position_ >= end_) return false;
  value_ = record.value;
  ++count_;
  return true;
}

bool FieldTable::Walker::Finish(const Status& status) {
  status_ = status;
  if (expected_) status_.Update(CompareRecordCount(count_, *expected_));
  return false;
}

FieldTable::Finder::Finder(FieldTable table, uint64_t size, uint64_t expected_lookups)
    : table_(table), size_(size), view_(table.View(size, expected_lookups * kLookupWork)) {
  constexpr uint64_t kStepsPerSearch = 16;
  if (view_ && size / kStepsPerSearch <= expected_lookups) follower_ = view_->committed().Seek({});
}

FieldTable::Finder::~Finder() {
  if (!view_) RangeView::NoteWork(*table_.txn_, table_.object_, lookups_ * kLookupWork);
}

StatusOr<bool> FieldTable::Finder::Contains(std::string_view field) {
  ++lookups_;
  if (!view_ || view_->is_changed()) {
    ASSIGN_OR_RETURN(const Record record, table_.Get(size_, field));
    return record.present();
  }
  if (lookups_ % kHotFieldsPerUnit == 0) {
    RETURN_IF_ERROR(Interruption::Charge(*table_.txn_, 1 + field.size() / 64));
  }
  const uint64_t position = PositionOf(field);
  if (follower_ && position >= followed_to_) {
    followed_to_ = position;
    if (!follower_->SkipTowards(PositionBytes(position).view())) return false;
  }
  // A range holds no longer key.
  if (!PagedMap::CanHold({field, {}})) return false;
  const size_t size = kPositionBytes + field.size();
  if (key_.size() < size) key_.resize(size);
  PositionBytes(position).view().copy(key_.data(), kPositionBytes);
  field.copy(key_.data() + kPositionBytes, field.size());
  return view_->committed().Find({key_.data(), size}).has_value();
}

uint64_t FieldTable::PositionOf(std::string_view field) { return HashBytes(field) >> 16; }

RecordKey FieldTable::KeyAt(uint64_t position) const {
  RecordKey key = ElementKey(object_, space_);
  key.Append(PositionBytes(position).view());
  return key;
}

RecordKey FieldTable::KeyOf(ObjectId object, char space, std::string_view field) {
  RecordKey key = ElementKey(object, space);
  key.Append(PositionBytes(PositionOf(field)).view()).Append(field);
  return key;
}

StatusOr<Record> FieldTable::Get(uint64_t size, std::string_view field) const {
  StatusOr<Record> record = Get(field);
  // An empty handle comes from a hot range or a new object, and neither has anything to load.
  if (record.ok() && !record->empty() && !record->present()) View(size);
  return record;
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
  Walker walker(*this, size, {cursor, kPositions}, std::min(count, size));
  // One scan from start to end does not make a table hot.
  constexpr uint64_t kLaterPagesOneIn = 16;
  if (cursor != 0) walker.earns_one_in_ = kLaterPagesOneIn;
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
  if (const std::optional<RangeView> view = View(size); view && !view->is_changed()) {
    return PickFrom(view->committed(), size, visit);
  }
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

Status FieldTable::PickFrom(const PagedMap& records, uint64_t size, FieldVisitor visit) const {
  RETURN_IF_ERROR(CompareRecordCount(records.size(), size));
  const PagedMap::Element record = records.Pick([this](uint64_t n) { return txn_->Random(n); });
  RETURN_IF_ERROR(Interruption::Charge(*txn_, 1 + (record.key.size() + record.value.size()) / 256));
  uint64_t position = 0;
  std::string_view field;
  return SplitSuffix(record.key, position, field) ? visit(field, record.value) : MisplacedError();
}

// Draws a window and a slot until the window has a field in that slot. Every field lies in equally
// many windows and has one slot in each, so all have the same chance. False if the fields are not
// spread evenly over `range`.
StatusOr<bool> FieldTable::PickFromWindows(Range range, uint64_t size, FieldVisitor visit) const {
  const uint64_t span = range.end - range.begin;
  const uint64_t width = std::max<uint64_t>(span * kWindowFields / size, 1);
  std::string field;
  std::string value;
  bool has_overflowed = false;
  for (int tries = 0; tries < kWindowTries; ++tries) {
    // A window may reach over either end of the range.
    const uint64_t end = txn_->Random(span + width - 1) + 1;
    const uint64_t slot = txn_->Random(kWindowSlots);
    Walker walker(*this, size,
                  {range.begin + end - std::min(end, width), range.begin + std::min(end, span)});
    uint64_t found = 0;
    for (; walker.Next(); ++found) {
      if (found == kCrowdedWindow) return false;
      if (found != slot) continue;
      field = walker.field();
      value = walker.value();
    }
    RETURN_IF_ERROR(walker.status());
    if (found > kWindowSlots && std::exchange(has_overflowed, true)) return false;
    if (found > kWindowSlots || found <= slot) continue;
    RETURN_IF_ERROR(visit(field, value));
    return true;
  }
  return false;
}

// Lays equally spaced windows over the positions, from a random start, and takes a random quarter
// of the fields in them. So every field is as likely to be in a window, and none is in two.
StatusOr<std::vector<std::string>> FieldTable::DrawMany(uint64_t size, uint64_t count) const {
  constexpr uint64_t kDrawnPerWindow = 8;
  constexpr uint64_t kPassedPerDrawn = 4;
  constexpr uint64_t kMaxPassedPerDrawn = 4 * kPassedPerDrawn;
  assert(count <= size);
  const uint64_t windows = count / kDrawnPerWindow + 1;
  const uint64_t spacing = (kPositions + windows - 1) / windows;
  const auto width = static_cast<uint64_t>(
      std::min<__uint128_t>(__uint128_t{spacing} * count * kPassedPerDrawn / size + 1, spacing));
  const uint64_t offset = txn_->Random(spacing);
  std::vector<std::string> drawn;
  uint64_t passed = 0;
  // The first window is what the last one reaches over the end.
  for (uint64_t i = 0; i <= windows; ++i) {
    const uint64_t start = i * spacing + offset;
    const Range window = {std::max(start, spacing) - spacing,
                          std::min(std::max(start + width, spacing) - spacing, kPositions)};
    if (window.begin >= window.end) continue;
    Walker walker(*this, size, window);
    while (walker.Next()) {
      if (++passed > kMaxPassedPerDrawn * count) return std::vector<std::string>();
      if (drawn.size() < count) {
        drawn.emplace_back(walker.field());
      } else if (const uint64_t place = txn_->Random(passed); place < count) {
        drawn[place] = walker.field();
      }
    }
    RETURN_IF_ERROR(walker.status());
  }
  if (drawn.size() < count) drawn.clear();
  return drawn;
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
