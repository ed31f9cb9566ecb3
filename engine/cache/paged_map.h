// An ordered map from short byte strings to bytes, which holds copies of both in slotted pages.
//
//   a page:   slot slot slot ... free ... element element element
//   slot:     the first four bytes of the key as a number, and the element's offset
//   element:  the sizes of the key and the value in two bytes each, the key, the value
//
// An element takes 12 bytes beside its own, a walk reads memory in sequence, and a map of millions
// is freed in a few thousand steps. Any keys work, but a search is fastest if their first bytes are
// spread evenly, as those of a hash are.

#ifndef LARDER_ENGINE_CACHE_PAGED_MAP_H_
#define LARDER_ENGINE_CACHE_PAGED_MAP_H_

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"

namespace larder {

// Not thread-safe. Views and iterators last until the next change.
class PagedMap {
  class SlottedPage;

 public:
  struct Element {
    std::string_view key;
    std::string_view value;
  };

  class Iterator {
   public:
    bool done() const { return page_ == end_; }
    // These two REQUIRE: !done().
    Element element() const { return page_->At(index_); }
    void Next() {
      if (++index_ < page_->size()) return;
      ++page_;
      index_ = 0;
    }
    // Passes the elements whose first four bytes are less than those of `key`, without reading
    // them. False if it is then certain that no element from here on has that key.
    bool SkipTowards(std::string_view key);

   private:
    friend class PagedMap;
    Iterator(const SlottedPage* page, const SlottedPage* end, uint32_t index)
        : page_(page), end_(end), index_(index) {}

    const SlottedPage* page_;
    const SlottedPage* end_;
    uint32_t index_;
  };

  static bool CanHold(Element element) {
    constexpr size_t kMaxSize = std::numeric_limits<uint16_t>::max();
    return element.key.size() <= kMaxSize && element.value.size() <= kMaxSize;
  }

  size_t size() const { return size_; }
  // The memory that it has allocated.
  size_t footprint() const {
    return page_bytes_ + pages_.capacity() * sizeof(SlottedPage) +
           heads_.capacity() * sizeof(uint32_t);
  }

  std::optional<std::string_view> Find(std::string_view key) const;
  // Stands on the first element at or after `key`.
  Iterator Seek(std::string_view key) const;
  // Each element has the same chance if `random` is uniform below its argument. REQUIRES: not
  // empty.
  Element Pick(absl::FunctionRef<uint64_t(uint64_t)> random) const;

  // Whether the key is new. REQUIRES: CanHold(element), which is no view of this map.
  bool Put(Element element);
  void Erase(std::string_view key);

 private:
  class SlottedPage {
   public:
    // With room for so many bytes of slots and elements, and some more.
    explicit SlottedPage(size_t bytes);

    static size_t BytesOf(Element element) {
      return sizeof(Slot) + sizeof(Sizes) + element.key.size() + element.value.size();
    }

    uint32_t size() const { return size_; }
    size_t capacity() const { return capacity_; }
    // Without what removed elements have left behind.
    size_t used() const { return used_; }
    size_t room() const { return bottom_ - size_ * sizeof(Slot); }

    uint32_t HeadAt(uint32_t index) const { return slots_[index].head; }
    Element At(uint32_t index) const {
      const char* start = bytes() + slots_[index].offset;
      Sizes sizes;
      std::memcpy(&sizes, start, sizeof sizes);
      start += sizeof sizes;
      return {{start, sizes.key}, {start + sizes.key, sizes.value}};
    }

    // False if the value has another size than the one that is there.
    bool Overwrite(uint32_t index, std::string_view value);
    // These two REQUIRE: room.
    void Insert(uint32_t index, uint32_t head, Element element);
    void Append(const SlottedPage& from, uint32_t begin, uint32_t end);
    void Remove(uint32_t index);

   private:
    struct Slot {
      uint32_t head;
      uint32_t offset;
    };
    struct Sizes {
      uint16_t key;
      uint16_t value;
    };

    char* bytes() const { return reinterpret_cast<char*>(slots_.get()); }

    uint32_t capacity_;
    // The elements lie from here to the end.
    uint32_t bottom_;
    uint32_t used_ = 0;
    uint32_t size_ = 0;
    std::unique_ptr<Slot[]> slots_;
  };

  // Where a key is, or would go. That may be just past the end of the page.
  struct Place {
    size_t page;
    uint32_t index;
    bool found;
  };

  // REQUIRES: there is a page.
  Place Locate(std::string_view key) const;
  SlottedPage CopyOf(size_t page, uint32_t begin, uint32_t end, size_t more_bytes = 0) const;
  void InsertPage(size_t at, SlottedPage page);
  void ReplacePage(size_t at, SlottedPage page);
  void RemovePage(size_t at);
  void Rebalance(size_t at);
  bool Merge(size_t left);

  // None is empty.
  std::vector<SlottedPage> pages_;
  // The head of each page's first key.
  std::vector<uint32_t> heads_;
  size_t size_ = 0;
  size_t page_bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CACHE_PAGED_MAP_H_
