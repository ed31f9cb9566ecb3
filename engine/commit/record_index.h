#ifndef LARDER_ENGINE_COMMIT_RECORD_INDEX_H_
#define LARDER_ENGINE_COMMIT_RECORD_INDEX_H_

#include <algorithm>
#include <cstdint>
#include <random>
#include <span>
#include <string_view>
#include <vector>

#include "encoding/hash_function.h"
#include "engine/record/record.h"

namespace larder {

// Finds a key's place in a list of records that only grows.
class RecordIndex {
 public:
  // The place of `key` in `records`. If that is records.size(), the caller must append the record.
  size_t FindOrAdd(std::span<const Record> records, std::string_view key) {
    if (2 * records.size() >= slots_.size()) Grow();
    const auto hash = static_cast<uint32_t>(HashBytes(key, seed_));
    for (size_t i = hash & mask();; i = (i + 1) & mask()) {
      Slot& slot = slots_[i];
      if (slot.place == kFree) slot = {hash, static_cast<uint32_t>(records.size())};
      if (slot.place == records.size() || (slot.hash == hash && records[slot.place].key() == key)) {
        return slot.place;
      }
    }
  }

  // The list had so many records, and is now empty. The next is likely to be as long.
  void Clear(size_t records) {
    if (slots_.size() > 8 * std::max(records, kMinSlots)) slots_ = std::vector<Slot>(kMinSlots);
    std::ranges::fill(slots_, Slot());
  }

 private:
  static constexpr uint32_t kFree = ~uint32_t{0};
  static constexpr size_t kMinSlots = 16;

  struct Slot {
    uint32_t hash = 0;
    uint32_t place = kFree;
  };

  size_t mask() const { return slots_.size() - 1; }

  void Grow() {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.place == kFree) continue;
      size_t i = slot.hash & mask();
      while (slots_[i].place != kFree) i = (i + 1) & mask();
      slots_[i] = slot;
    }
  }

  const uint64_t seed_ = std::random_device()();
  std::vector<Slot> slots_ = std::vector<Slot>(kMinSlots);
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_RECORD_INDEX_H_
