#include "engine/keys/key_cursor.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "encoding/counters.h"
#include "encoding/glob.h"
#include "encoding/keys.h"
#include "engine/transaction/interruption.h"

namespace larder {

StatusOr<bool> FitsPattern(Transaction& txn, std::string_view pattern, std::string_view name) {
  constexpr uint64_t kStepsPerWork = 1024;
  RETURN_IF_ERROR(Interruption::Charge(txn, GlobSteps(pattern, name) / kStepsPerWork));
  const std::optional<bool> fits = TryGlob(pattern, name);
  if (!fits) return Error("the pattern takes too many steps to match");
  return *fits;
}

KeyCursor::KeyCursor(Database db, KeyFilter filter)
    : db_(db),
      filter_(std::move(filter)),
      prefix_(GlobPrefix(filter_.pattern)),
      key_offset_(MetadataKey(db.id(), {}).view().size()),
      records_(db.txn(), MetadataKey(db.id(), prefix_)) {}

void KeyCursor::Seek(std::string_view key) {
  records_.Seek(MetadataKey(db_.id(), std::max<std::string_view>(key, prefix_)));
}

bool KeyCursor::Next() {
  if (!status_.ok()) return false;
  const bool found = records_.Next();
  status_ = found ? Examine() : Finish();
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
  ASSIGN_OR_RETURN(const bool fits, FitsPattern(db_.txn(), filter_.pattern, key()));
  const bool passes = fits && (!filter_.type || metadata_.type == *filter_.type);
  matches_ = passes && !db_.HasExpired(metadata_);
  if (passes && !matches_ && filter_.on_expired) filter_.on_expired(key());
  return OkStatus();
}

// Writers go on during the walk, so the catalog's counters are of a later moment. Their record is
// written in the same batch as the keys that it counts.
Status KeyCursor::Finish() {
  RETURN_IF_ERROR(records_.status());
  const std::optional<uint64_t> found = records_.stored_count();
  if (!found || !prefix_.empty()) return OkStatus();
  ASSIGN_OR_RETURN(const Record record, records_.ReadStored(CountersKey(db_.id())));
  ASSIGN_OR_RETURN(const Counters counters,
                   record.present() ? DecodeCounters(record.value()) : Counters());
  if (std::cmp_equal(*found, counters.keys)) return OkStatus();
  return Damaged(fmt::format("database {} has {} keys and accounts for {}", db_.number(), *found,
                             counters.keys));
}

}  // namespace larder
