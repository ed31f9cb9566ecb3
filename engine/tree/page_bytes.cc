#include "engine/tree/page_bytes.h"

#include <cassert>
#include <cstring>

namespace larder::tree {
namespace {

// Most copies see one change or two.
constexpr size_t kFirstSpareBytes = 64;

}  // namespace

char* PageBytes::Replace(size_t begin, size_t end, size_t size) {
  assert(begin <= end && end <= view_.size());
  const std::string_view before = view_.substr(0, begin);
  const std::string_view after = view_.substr(end);
  if (size == 0 && (before.empty() || after.empty())) {
    view_ = before.empty() ? after : before;
    return nullptr;
  }

  const size_t total = before.size() + size + after.size();
  if (copy_ != nullptr) {
    const auto unused = static_cast<size_t>(view_.data() - copy_.get());
    if (unused + total <= capacity_) {
      char* const start = copy_.get() + unused;
      if (begin + size != end) std::memmove(start + begin + size, after.data(), after.size());
      view_ = {start, total};
      return start + begin;
    }
  }

  capacity_ = total + (copy_ == nullptr ? kFirstSpareBytes : total);
  auto copy = std::make_unique_for_overwrite<char[]>(capacity_);
  before.copy(copy.get(), before.size());
  after.copy(copy.get() + begin + size, after.size());
  copy_ = std::move(copy);
  view_ = {copy_.get(), total};
  return copy_.get() + begin;
}

}  // namespace larder::tree
