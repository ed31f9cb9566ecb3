// Redis's compact containers, which an RDB file holds as strings. Each is a sequence of items that
// are text or integers.

#ifndef LARDER_ENCODING_RDB_PACKED_H_
#define LARDER_ENCODING_RDB_PACKED_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/bytes.h"
#include "encoding/status.h"

namespace larder::rdb {

enum class Packing : uint8_t { kListpack, kZiplist, kZipmap, kIntset };

// Text that stays in its container, or an integer.
class PackedItem {
 public:
  void SetText(std::string_view text) { text_ = text; }
  void SetInteger(int64_t value) {
    text_.reset();
    integer_ = value;
  }

  // The view lasts no longer than this item stays in place and unchanged.
  std::string_view Text();
  std::optional<int64_t> Integer() const;

 private:
  std::optional<std::string_view> text_;
  int64_t integer_ = 0;
  std::array<char, 20> digits_{};
};

// Walks a container, which must outlive it, and checks it on the way.
class PackedReader {
 public:
  static StatusOr<PackedReader> Open(Packing packing, std::string_view bytes);

  // The number of items that the header claims, or zero if it does not say.
  uint64_t claimed_count() const { return claimed_count_.value_or(0); }
  bool done() const { return items_.empty(); }

  // These two fail if no item is left.
  Status Next(PackedItem& item);
  StatusOr<int64_t> NextInteger();

 private:
  PackedReader(Packing packing, std::string_view bytes) : packing_(packing), items_(bytes) {}

  // These give false for bytes that break the format.
  bool ReadHeader();
  bool ReadListpackItem(PackedItem& item);
  bool ReadZiplistItem(PackedItem& item);
  bool ReadZipmapItem(PackedItem& item);

  uint64_t Fixed(size_t size);
  int64_t Signed(size_t size);
  bool CountAgrees() const;
  Status Damage() const;

  Packing packing_;
  ByteReader items_;
  std::optional<uint64_t> claimed_count_;
  uint64_t count_ = 0;
  size_t integer_size_ = 0;  // of an intset
};

class ListpackBuilder {
 public:
  void AddText(std::string_view text);
  void AddInteger(int64_t value);
  void AddAll(const ListpackBuilder& other);

  // Of the items so far.
  size_t bytes() const { return items_.size(); }
  // Fails if the items are too large for a listpack.
  StatusOr<std::string> Build() const;

 private:
  void EndItem(size_t start);

  std::string items_;
  uint64_t count_ = 0;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_PACKED_H_
