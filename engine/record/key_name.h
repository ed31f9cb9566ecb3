#ifndef LARDER_ENGINE_RECORD_KEY_NAME_H_
#define LARDER_ENGINE_RECORD_KEY_NAME_H_

#include <cstddef>
#include <string_view>
#include <utility>

#include "engine/record/record.h"

namespace larder {

// The name of a key, shared by its copies. A deletion, its change and its notification thus hold
// the name once between them.
class KeyName {
 public:
  KeyName() = default;
  explicit KeyName(std::string_view name) : KeyName(Record::Absent(name), name.size()) {}
  // The last `size` bytes of the record's key.
  KeyName(Record holder, size_t size) : holder_(std::move(holder)), size_(size) {}

  std::string_view view() const {
    return size_ == 0 ? std::string_view() : holder_.key().substr(holder_.key().size() - size_);
  }
  // The memory that it keeps in use, once it has been given a name.
  size_t footprint() const { return holder_.footprint(); }

 private:
  Record holder_;
  size_t size_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_KEY_NAME_H_
