#include "engine/cache/paged_map.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <utility>

namespace larder {
namespace {

// A page is split beyond either. The first bounds a search, and the second a copy.
constexpr uint32_t kMaxPageElements = 256;
constexpr size_t kMaxPageBytes = 64 << 10;

bool FitsIn(size_t quarters, size_t elements, size_t bytes) {
  return elements <= kMaxPageElements / 4 * quarters && bytes <= kMaxPageBytes / 4 * quarters;
}

// Heads compare as their keys do, unless they are equal.
uint32_t HeadOf(std::string_view key) {
  uint32_t head = 0;
  if (key.size() >= sizeof head) {
    std::memcpy(&head, key.data(), sizeof head);
  } else {
    key.copy(reinterpret_cast<char*>(&head), sizeof head);
  }
  return std::endian::native == std::endian::little ? __builtin_bswap32(head) : head;
}

// Up to one of jemalloc's size classes, of which there are four for each doubling.
uint32_t CapacityFor(size_t bytes) {
  bytes += bytes / 8;
  const size_t step = std::max<size_t>(16, std::bit_floor(bytes) / 4);
  return static_cast<uint32_t>((bytes + step - 1) & ~(step - 1));
}

}  // namespace

PagedMap::SlottedPage::SlottedPage(size_t bytes)
    : capacity_(CapacityFor(bytes)),
      bottom_(capacity_),
      slots_(std::make_unique_for_overwrite<Slot[]>(capacity_ / sizeof(Slot))) {}

bool PagedMap::SlottedPage::Overwrite(uint32_t index, std::string_view value) {
  const std::string_view old = At(index).value;
  if (old.size() != value.size()) return false;
  value.copy(bytes() + (old.data() - bytes()), value.size());
  return true;
}

void PagedMap::SlottedPage::Insert(uint32_t index, uint32_t head, Element element) {
  const size_t taken = BytesOf(element);
  assert(index <= size_ && taken <= room());
  used_ += taken;
  bottom_ -= taken - sizeof(Slot);
  const Sizes sizes = {static_cast<uint16_t>(element.key.size()),
                       static_cast<uint16_t>(element.value.size())};
  char* out = bytes() + bottom_;
  std::memcpy(out, &sizes, sizeof sizes);
  element.key.copy(out + sizeof sizes, sizes.key);
  element.value.copy(out + sizeof sizes + sizes.key, sizes.value);
  std::copy_backward(slots_.get() + index, slots_.get() + size_, slots_.get() + size_ + 1);
  slots_[index] = {head, bottom_};
  ++size_;
}

void PagedMap::SlottedPage::Append(const SlottedPage& from, uint32_t begin, uint32_t end) {
  for (uint32_t i = begin; i < end; ++i) {
    const size_t taken = BytesOf(from.At(i));
    assert(taken <= room());
    used_ += taken;
    bottom_ -= taken - sizeof(Slot);
    std::memcpy(bytes() + bottom_, from.bytes() + from.slots_[i].offset, taken - sizeof(Slot));
    slots_[size_++] = {from.HeadAt(i), bottom_};
  }
}

void PagedMap::SlottedPage::Remove(uint32_t index) {
  used_ -= BytesOf(At(index));
  std::copy(slots_.get() + index + 1, slots_.get() + size_, slots_.get() + index);
  --size_;
}

bool PagedMap::Iterator::SkipTowards(std::string_view key) {
  const uint32_t head = HeadOf(key);
  while (!done() && page_->HeadAt(index_) < head) Next();
  return !done() && page_->HeadAt(index_) == head;
}

PagedMap::Place PagedMap::Locate(std::string_view key) const {
  const uint32_t head = HeadOf(key);
  size_t at = 0;
  // A bisection without branches, which random keys would mispredict.
  for (size_t left = heads_.size(); left > 1; left -= left / 2) {
    at += heads_[at + left / 2] <= head ? left / 2 : 0;
  }
  while (at > 0 && heads_[at] == head && key < pages_[at].At(0).key) --at;
  const SlottedPage& page = pages_[at];

  // A guess from the head is mostly within a cache line of the slot.
  const uint64_t low = std::min(heads_[at], head);
  const uint64_t high = at + 1 < heads_.size() ? heads_[at + 1] : ~uint32_t{0};
  auto index = static_cast<uint32_t>((head - low) * page.size() / (high - low + 1));
  while (index > 0 && page.HeadAt(index - 1) >= head) --index;
  while (index < page.size() && page.HeadAt(index) < head) ++index;
  for (; index < page.size() && page.HeadAt(index) == head; ++index) {
    const int order = page.At(index).key.compare(key);
    if (order >= 0) return {at, index, order == 0};
  }
  return {at, index, false};
}

std::optional<std::string_view> PagedMap::Find(std::string_view key) const {
  if (pages_.empty()) return std::nullopt;
  const Place place = Locate(key);
  if (!place.found) return std::nullopt;
  return pages_[place.page].At(place.index).value;
}

PagedMap::Iterator PagedMap::Seek(std::string_view key) const {
  const SlottedPage* end = pages_.data() + pages_.size();
  if (pages_.empty()) return {end, end, 0};
  const Place place = Locate(key);
  const SlottedPage* page = &pages_[place.page];
  return place.index < page->size() ? Iterator(page, end, place.index) : Iterator(page + 1, end, 0);
}

// Draws a page and a slot until the page has that slot, which spares counting the pages' elements.
PagedMap::Element PagedMap::Pick(absl::FunctionRef<uint64_t(uint64_t)> random) const {
  assert(size_ > 0);
  const uint64_t slots = std::min<uint64_t>(size_, kMaxPageElements);
  while (true) {
    const SlottedPage& page = pages_[random(pages_.size())];
    if (const uint64_t index = random(slots); index < page.size()) return page.At(index);
  }
}

bool PagedMap::Put(Element element) {
  assert(CanHold(element));
  const uint32_t head = HeadOf(element.key);
  const size_t bytes = SlottedPage::BytesOf(element);
  if (pages_.empty()) {
    SlottedPage first(bytes);
    first.Insert(0, head, element);
    InsertPage(0, std::move(first));
    size_ = 1;
    return true;
  }
  const auto [at, index, found] = Locate(element.key);
  SlottedPage& page = pages_[at];
  if (found && page.Overwrite(index, element.value)) return false;
  if (found) page.Remove(index);
  if (page.room() < bytes) ReplacePage(at, CopyOf(at, 0, page.size(), bytes));
  page.Insert(index, head, element);
  if (index == 0) heads_[at] = head;
  if (!found) ++size_;
  Rebalance(at);
  return !found;
}

void PagedMap::Erase(std::string_view key) {
  if (pages_.empty()) return;
  const auto [at, index, found] = Locate(key);
  if (!found) return;
  --size_;
  SlottedPage& page = pages_[at];
  page.Remove(index);
  if (page.size() == 0) return RemovePage(at);
  if (index == 0) heads_[at] = page.HeadAt(0);
  Rebalance(at);
}

PagedMap::SlottedPage PagedMap::CopyOf(size_t page, uint32_t begin, uint32_t end,
                                       size_t more_bytes) const {
  const SlottedPage& from = pages_[page];
  size_t bytes = from.used();
  for (uint32_t i = 0; i < begin; ++i) bytes -= SlottedPage::BytesOf(from.At(i));
  for (uint32_t i = end; i < from.size(); ++i) bytes -= SlottedPage::BytesOf(from.At(i));
  SlottedPage copy(bytes + more_bytes);
  copy.Append(from, begin, end);
  return copy;
}

void PagedMap::InsertPage(size_t at, SlottedPage page) {
  page_bytes_ += page.capacity();
  heads_.insert(heads_.begin() + at, page.HeadAt(0));
  pages_.insert(pages_.begin() + at, std::move(page));
}

// The first key stays the same.
void PagedMap::ReplacePage(size_t at, SlottedPage page) {
  page_bytes_ += page.capacity() - pages_[at].capacity();
  pages_[at] = std::move(page);
}

void PagedMap::RemovePage(size_t at) {
  page_bytes_ -= pages_[at].capacity();
  heads_.erase(heads_.begin() + at);
  pages_.erase(pages_.begin() + at);
  if (pages_.size() > pages_.capacity() / 4) return;
  heads_.shrink_to_fit();
  pages_.shrink_to_fit();
}

void PagedMap::Rebalance(size_t at) {
  const SlottedPage& page = pages_[at];
  const uint32_t size = page.size();
  if (size > 1 && !FitsIn(4, size, page.used())) {
    SlottedPage right = CopyOf(at, size / 2, size);
    ReplacePage(at, CopyOf(at, 0, size / 2));
    return InsertPage(at + 1, std::move(right));
  }
  if (FitsIn(1, size, page.used()) && (Merge(at) || (at > 0 && Merge(at - 1)))) return;
  if (page.used() < page.capacity() / 2) ReplacePage(at, CopyOf(at, 0, size));
}

// False if the page has no successor, or the two would soon be split again.
bool PagedMap::Merge(size_t left) {
  if (left + 1 == pages_.size()) return false;
  const SlottedPage& first = pages_[left];
  const SlottedPage& second = pages_[left + 1];
  if (!FitsIn(3, first.size() + second.size(), first.used() + second.used())) return false;
  SlottedPage both = CopyOf(left, 0, first.size(), second.used());
  both.Append(second, 0, second.size());
  ReplacePage(left, std::move(both));
  RemovePage(left + 1);
  return true;
}

}  // namespace larder
