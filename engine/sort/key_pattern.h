#ifndef LARDER_ENGINE_SORT_KEY_PATTERN_H_
#define LARDER_ENGINE_SORT_KEY_PATTERN_H_

#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/database.h"

namespace larder {

// A pattern of SORT's BY and GET, which leads from an element to a value. The element takes the
// place of the first "*", and the result names a string. If "->" and a field come after the "*",
// they are not part of the name, which is then a hash's. The pattern "#" gives the element itself.
class KeyPattern {
 public:
  // `text` outlives the pattern.
  explicit KeyPattern(std::string_view text) : text_(text), star_(text.find('*')) {}

  bool reads_keys() const { return star_ != std::string_view::npos; }

  // Nothing if the key or the field is missing, or the key has another type.
  StatusOr<std::optional<std::string>> Follow(Database db, std::string_view element) const;

 private:
  std::string_view text_;
  size_t star_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SORT_KEY_PATTERN_H_
