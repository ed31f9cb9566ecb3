#include "encoding/rdb/packed.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <limits>

#include "encoding/number.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/integers.h"

namespace larder::rdb {
namespace {

// The numbers are widths in bytes.
//   listpack  size:4 count:2 items 0xff
//   ziplist   size:4 offset of the last item:4 count:2 items 0xff
//   zipmap    pairs:1 items 0xff
//   intset    width:4 count:4 integers
constexpr char kTerminator = '\xff';
constexpr uint64_t kUnknownCount = 0xffff;
constexpr size_t kListpackOverhead = 7;
// In a ziplist or zipmap, a size of four bytes follows this one.
constexpr uint8_t kLongSize = 254;

// An item of a listpack is one of these, then its own size for those who walk backwards.
//   0xxxxxxx           an integer         1110xxxx and a byte  the size of the text that follows
//   10xxxxxx           the size of text   0xf0 and four bytes  the same
//   110xxxxx and a byte  an integer       0xf1 to 0xf4         an integer of kIntegerSizes follows
constexpr uint8_t kText6 = 0x80;
constexpr uint8_t kInteger13 = 0xc0;
constexpr uint8_t kText12 = 0xe0;
constexpr uint8_t kText32 = 0xf0;
constexpr uint8_t kFirstWideInteger = 0xf1;
constexpr std::array<size_t, 4> kIntegerSizes = {2, 3, 4, 8};

// Seven bits a byte, but Redis takes another byte one value early for all but the first.
size_t TrailerSize(size_t item_size) {
  if (item_size < 128) return 1;
  size_t size = 2;
  while (size < 5 && item_size >= (size_t{1} << (7 * size)) - 1) ++size;
  return size;
}

}  // namespace

std::string_view PackedItem::Text() {
  if (text_) return *text_;
  return {digits_.data(), std::to_chars(digits_.begin(), digits_.end(), integer_).ptr};
}

std::optional<int64_t> PackedItem::Integer() const { return text_ ? ParseInt(*text_) : integer_; }

StatusOr<PackedReader> PackedReader::Open(Packing packing, std::string_view bytes) {
  PackedReader reader(packing, bytes);
  if (!reader.ReadHeader() || !reader.items_.ok() || !reader.CountAgrees()) return reader.Damage();
  return reader;
}

bool PackedReader::ReadHeader() {
  if (packing_ == Packing::kIntset) {
    integer_size_ = Fixed(4);
    claimed_count_ = Fixed(4);
    return integer_size_ == 2 || integer_size_ == 4 || integer_size_ == 8;
  }
  const std::string_view bytes = items_.rest();
  if (!bytes.ends_with(kTerminator)) return false;
  items_ = ByteReader(bytes.substr(0, bytes.size() - 1));
  if (packing_ == Packing::kZipmap) {
    if (const uint8_t pairs = items_.Byte(); pairs < kLongSize) claimed_count_ = 2 * pairs;
    return true;
  }
  if (Fixed(4) != bytes.size()) return false;
  if (packing_ == Packing::kZiplist) items_.Bytes(4);
  if (const uint64_t count = Fixed(2); count != kUnknownCount) claimed_count_ = count;
  return true;
}

Status PackedReader::Next(PackedItem& item) {
  bool valid = true;
  switch (packing_) {
    case Packing::kListpack: valid = ReadListpackItem(item); break;
    case Packing::kZiplist: valid = ReadZiplistItem(item); break;
    case Packing::kZipmap: valid = ReadZipmapItem(item); break;
    case Packing::kIntset: item.SetInteger(Signed(integer_size_)); break;
  }
  ++count_;
  return valid && items_.ok() && CountAgrees() ? OkStatus() : Damage();
}

StatusOr<int64_t> PackedReader::NextInteger() {
  PackedItem item;
  RETURN_IF_ERROR(Next(item));
  if (const std::optional<int64_t> value = item.Integer()) return *value;
  return Damage();
}

bool PackedReader::ReadListpackItem(PackedItem& item) {
  const size_t before = items_.rest().size();
  const uint8_t first = items_.Byte();
  if (first < kText6) {
    item.SetInteger(first);
  } else if (first < kInteger13) {
    item.SetText(items_.Bytes(first - kText6));
  } else if (first < kText12) {
    item.SetInteger(SignExtend(first << 8 | items_.Byte(), 13));
  } else if (first < kText32) {
    item.SetText(items_.Bytes((first - kText12) << 8 | items_.Byte()));
  } else if (first == kText32) {
    item.SetText(items_.Bytes(Fixed(4)));
  } else if (first < kFirstWideInteger + kIntegerSizes.size()) {
    item.SetInteger(Signed(kIntegerSizes[first - kFirstWideInteger]));
  } else {
    return false;
  }
  items_.Bytes(TrailerSize(before - items_.rest().size()));
  return true;
}

// The size of the item before, then the size of text or the width of an integer, then either.
bool PackedReader::ReadZiplistItem(PackedItem& item) {
  if (items_.Byte() == kLongSize) items_.Bytes(4);
  const uint8_t first = items_.Byte();
  if (first < kLength14) {
    item.SetText(items_.Bytes(first));
  } else if (first < kLength32) {
    item.SetText(items_.Bytes((first - kLength14) << 8 | items_.Byte()));
  } else if (first >= 0xf1 && first <= 0xfd) {
    item.SetInteger(first - 0xf1);
  } else {
    switch (first) {
      case kLength32: item.SetText(items_.Bytes(BigEndian(items_.Bytes(4)))); break;
      case 0xfe: item.SetInteger(Signed(1)); break;
      case 0xc0: item.SetInteger(Signed(2)); break;
      case 0xf0: item.SetInteger(Signed(3)); break;
      case 0xd0: item.SetInteger(Signed(4)); break;
      case 0xe0: item.SetInteger(Signed(8)); break;
      default: return false;
    }
  }
  return true;
}

// A field is a size and text. A value is a size, a count of unused bytes, text, and those bytes.
bool PackedReader::ReadZipmapItem(PackedItem& item) {
  const uint8_t first = items_.Byte();
  const uint64_t size = first == kLongSize ? Fixed(4) : first;
  const uint8_t unused = count_ % 2 == 1 ? items_.Byte() : 0;
  item.SetText(items_.Bytes(size));
  items_.Bytes(unused);
  return first <= kLongSize;
}

uint64_t PackedReader::Fixed(size_t size) { return LittleEndian(items_.Bytes(size)); }

int64_t PackedReader::Signed(size_t size) { return SignExtend(Fixed(size), 8 * size); }

bool PackedReader::CountAgrees() const {
  return !claimed_count_ || done() == (count_ == *claimed_count_);
}

Status PackedReader::Damage() const {
  constexpr std::array kNames = {"a listpack", "a ziplist", "a zipmap", "an intset"};
  return Damaged(fmt::format("{} is damaged", kNames[static_cast<size_t>(packing_)]));
}

void ListpackBuilder::AddText(std::string_view text) {
  if (const std::optional<int64_t> value = ParseInt(text)) return AddInteger(*value);
  const size_t start = items_.size();
  if (text.size() < 1 << 6) {
    items_.push_back(static_cast<char>(kText6 | text.size()));
  } else if (text.size() < 1 << 12) {
    AppendBigEndian(items_, kText12 << 8 | text.size(), 2);
  } else {
    items_.push_back(static_cast<char>(kText32));
    AppendLittleEndian(items_, text.size(), 4);
  }
  items_.append(text);
  EndItem(start);
}

void ListpackBuilder::AddInteger(int64_t value) {
  const size_t start = items_.size();
  if (value >= 0 && value < kText6) {
    items_.push_back(static_cast<char>(value));
  } else if (FitsInBits(value, 13)) {
    AppendBigEndian(items_, kInteger13 << 8 | (value & 0x1fff), 2);
  } else {
    size_t form = 0;
    while (!FitsInBits(value, 8 * kIntegerSizes[form])) ++form;
    items_.push_back(static_cast<char>(kFirstWideInteger + form));
    AppendLittleEndian(items_, value, kIntegerSizes[form]);
  }
  EndItem(start);
}

void ListpackBuilder::AddAll(const ListpackBuilder& other) {
  items_.append(other.items_);
  count_ += other.count_;
}

void ListpackBuilder::EndItem(size_t start) {
  const size_t size = items_.size() - start;
  size_t shift = 7 * (TrailerSize(size) - 1);
  items_.push_back(static_cast<char>(size >> shift));
  while (shift > 0) {
    shift -= 7;
    items_.push_back(static_cast<char>(size >> shift | 0x80));
  }
  ++count_;
}

StatusOr<std::string> ListpackBuilder::Build() const {
  const size_t size = items_.size() + kListpackOverhead;
  if (size > std::numeric_limits<uint32_t>::max()) return Error("a listpack cannot exceed 4 GB");
  std::string listpack;
  listpack.reserve(size);
  AppendLittleEndian(listpack, size, 4);
  AppendLittleEndian(listpack, std::min(count_, kUnknownCount), 2);
  listpack.append(items_).push_back(kTerminator);
  return listpack;
}

}  // namespace larder::rdb
