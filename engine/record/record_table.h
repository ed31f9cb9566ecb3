#ifndef LARDER_ENGINE_RECORD_RECORD_TABLE_H_
#define LARDER_ENGINE_RECORD_RECORD_TABLE_H_

#include <bit>
#include <cassert>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/record/record.h"

namespace larder {

// A hash table of records. It probes linearly through slots that hold the hash and whatever else
// its user keeps, so a hit touches the slot and the record and no other memory.
//
// A Slot has a Record `record`, which is empty in a free one, and a uint32_t `hash`.
template <typename Slot>
class RecordTable {
 public:
  size_t size() const { return size_; }
  size_t footprint() const { return slots_.size() * sizeof(Slot); }

  // The first slot with this hash that `matches`, or null. Insert and Erase move slots.
  template <typename Predicate>
  Slot* Find(uint32_t hash, Predicate matches) {
    for (size_t i = hash & mask(); !slots_[i].record.empty(); i = (i + 1) & mask()) {
      if (slots_[i].hash == hash && matches(slots_[i])) return &slots_[i];
    }
    return nullptr;
  }

  void PrefetchSlot(uint32_t hash) const { __builtin_prefetch(&slots_[hash & mask()]); }

  Slot* FindKey(uint32_t hash, std::string_view key) {
    return Find(hash, [key](const Slot& slot) { return slot.record.key() == key; });
  }

  void Reserve(size_t records) {
    const size_t count = std::bit_ceil(records + records / 3);
    if (count > slots_.size()) Resize(count);
  }

  void Insert(Slot slot) {
    assert(FindKey(slot.hash, slot.record.key()) == nullptr);
    if (++size_ > slots_.size() / 4 * 3) Resize(slots_.size() * 2);
    Place(std::move(slot));
  }

  void Erase(Slot* slot) {
    // Pulls back each later slot of the run that would otherwise be cut off from its home.
    size_t hole = slot - slots_.data();
    for (size_t i = (hole + 1) & mask(); !slots_[i].record.empty(); i = (i + 1) & mask()) {
      if (((i - slots_[i].hash) & mask()) >= ((i - hole) & mask())) {
        slots_[hole] = std::move(slots_[i]);
        hole = i;
      }
    }
    slots_[hole] = {};
    if (--size_ < slots_.size() / 8 && slots_.size() > kMinSlots) Resize(slots_.size() / 2);
  }

 private:
  static constexpr size_t kMinSlots = 16;

  size_t mask() const { return slots_.size() - 1; }

  void Place(Slot slot) {
    size_t i = slot.hash & mask();
    while (!slots_[i].record.empty()) i = (i + 1) & mask();
    slots_[i] = std::move(slot);
  }

  void Resize(size_t count) {
    std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(count));
    for (Slot& slot : old) {
      if (!slot.record.empty()) Place(std::move(slot));
    }
  }

  std::vector<Slot> slots_{kMinSlots};
  size_t size_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_RECORD_TABLE_H_
