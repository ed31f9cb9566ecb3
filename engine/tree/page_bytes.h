#ifndef LARDER_ENGINE_TREE_PAGE_BYTES_H_
#define LARDER_ENGINE_TREE_PAGE_BYTES_H_

#include <memory>
#include <string_view>
#include <utility>

#include "engine/record/record.h"

namespace larder::tree {

// A view of stored bytes that becomes a copy when a change needs one. Views of the stored bytes
// outlast all changes, and the copy does not move with the object.
class PageBytes {
 public:
  PageBytes() = default;
  // `stored` lie in `holder`, or else outlive the object.
  explicit PageBytes(std::string_view stored, Record holder = {})
      : view_(stored), holder_(std::move(holder)) {}

  std::string_view view() const { return view_; }
  const Record& holder() const { return holder_; }

  // Puts `size` bytes in place of those in [begin, end), and returns them for the caller to fill.
  // Unless `size` is zero, all of view() is then the caller's to change.
  char* Replace(size_t begin, size_t end, size_t size);

 private:
  std::string_view view_;
  Record holder_;
  std::unique_ptr<char[]> copy_;
  size_t capacity_ = 0;
};

}  // namespace larder::tree

#endif  // LARDER_ENGINE_TREE_PAGE_BYTES_H_
