#include "engine/sort/key_pattern.h"

#include <utility>

#include "engine/types/hash/hash.h"
#include "engine/types/string/string.h"

namespace larder {

StatusOr<std::optional<std::string>> KeyPattern::Follow(Database db,
                                                        std::string_view element) const {
  if (text_ == "#") return std::string(element);
  if (!reads_keys()) return std::nullopt;

  std::string_view suffix = text_.substr(star_ + 1);
  const size_t arrow = suffix.find("->");
  const std::string_view field = arrow == std::string_view::npos ? "" : suffix.substr(arrow + 2);
  if (!field.empty()) suffix = suffix.substr(0, arrow);
  const std::string key = std::string(text_.substr(0, star_)).append(element).append(suffix);

  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key));
  const ValueType type = field.empty() ? ValueType::kString : ValueType::kHash;
  if (!entry || entry->metadata.type != type) return std::nullopt;
  if (field.empty()) {
    const String value(db, key, std::move(entry));
    return value.Read(0, value.size());
  }
  ASSIGN_OR_RETURN(const Hash hash, Hash::From(db, key, std::move(entry)));
  ASSIGN_OR_RETURN(const FieldSlot slot, hash.Find(field));
  return std::optional<std::string>(slot.value());
}

}  // namespace larder
