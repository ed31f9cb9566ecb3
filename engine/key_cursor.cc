#include "engine/key_cursor.h"

#include <algorithm>

#include "encoding/glob.h"
#include "encoding/keys.h"

namespace larder {

KeyCursor::KeyCursor(Database db, KeyFilter filter)
    : db_(db),
      filter_(filter),
      prefix_(GlobPrefix(filter.pattern)),
      key_offset_(MetadataKey(db.id(), {}).view().size()),
      records_(db.txn(), MetadataKey(db.id(), prefix_)) {}

void KeyCursor::Seek(std::string_view key) {
  records_.Seek(MetadataKey(db_.id(), std::max<std::string_view>(key, prefix_)));
}

bool KeyCursor::Next() {
  if (!status_.ok()) return false;
  const bool found = records_.Next();
  status_ = found ? Examine() : records_.status();
  return found && status_.ok();
}

Entry KeyCursor::entry() const {
  Entry entry{metadata_, Record::Present(records_.key(), records_.value())};
  const std::string_view value = entry.record.value();
  entry.metadata.body = value.substr(value.size() - metadata_.body.size());
  return entry;
}

Status KeyCursor::Examine() {
  ASSIGN_OR_RETURN(metadata_, DecodeMetadata(records_.value()));
  RETURN_IF_ERROR(db_.txn().Charge(filter_.pattern.size() * key().size() / 1024));
  matches_ = !db_.HasExpired(metadata_) && (!filter_.type || metadata_.type == *filter_.type) &&
             GlobMatches(filter_.pattern, key());
  return OkStatus();
}

}  // namespace larder
