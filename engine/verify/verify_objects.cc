#include "engine/verify/verify_objects.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "encoding/keys.h"
#include "encoding/metadata.h"
#include "engine/transaction/cursor.h"

namespace larder {
namespace {

constexpr uint64_t kLastId = std::numeric_limits<uint64_t>::max();

// The keys of a flushed database count too. Malformed records are left to the other checks.
Status ForEachClaim(Transaction& txn,
                    const std::function<void(uint64_t id, std::string_view record_key)>& visit) {
  Cursor keys(txn, RecordKey(RecordKind::kMetadata));
  while (keys.Next()) {
    const StatusOr<Metadata> metadata = DecodeMetadata(keys.value());
    if (!metadata.ok() || metadata->packed()) continue;
    visit(static_cast<uint64_t>(metadata->object), keys.key());
  }
  RETURN_IF_ERROR(keys.status());
  Cursor garbage(txn, RecordKey(RecordKind::kGarbage));
  while (garbage.Next()) {
    const std::optional<ParsedKey> key = ParseKey(garbage.key());
    if (key && garbage.value() == kGarbageObject) visit(key->id, garbage.key());
  }
  return garbage.status();
}

// All the claims on the ids from `first` to `last`, in order.
struct Window {
  uint64_t first;
  uint64_t last = kLastId;
  std::vector<uint64_t> claims = {};
};

StatusOr<Window> ReadWindow(Transaction& txn, uint64_t first, size_t max_claims) {
  Window window{first};
  std::vector<uint64_t>& claims = window.claims;
  RETURN_IF_ERROR(ForEachClaim(txn, [&](uint64_t id, std::string_view /*record_key*/) {
    if (id < window.first || id > window.last) return;
    claims.push_back(id);
    if (claims.size() < max_claims) return;
    std::ranges::sort(claims);
    window.last = claims[claims.size() / 2];
    claims.erase(std::ranges::upper_bound(claims, window.last), claims.end());
  }));
  std::ranges::sort(claims);
  return window;
}

Status ReportShared(Transaction& txn, const Window& window, const RecordReport& report) {
  if (std::ranges::adjacent_find(window.claims) == window.claims.end()) return OkStatus();
  return ForEachClaim(txn, [&](uint64_t id, std::string_view record_key) {
    if (std::ranges::equal_range(window.claims, id).size() > 1) {
      report(record_key, "its object also belongs to another key, or is garbage");
    }
  });
}

Status ReportUnclaimed(Transaction& txn, const Window& window, const RecordReport& report) {
  Cursor elements(txn, ObjectPrefix(ObjectId{window.first}),
                  PrefixEnd(ObjectPrefix(ObjectId{window.last})));
  while (elements.Next()) {
    const std::optional<ParsedKey> key = ParseKey(elements.key());
    if (!key || !elements.key().starts_with(ObjectPrefix(ObjectId{key->id}))) continue;
    if (!std::ranges::binary_search(window.claims, key->id)) {
      report(elements.key(), "its object belongs to no key and is not garbage");
    }
    elements.Seek(PrefixEnd(ObjectPrefix(ObjectId{key->id})));
  }
  return elements.status();
}

}  // namespace

Status VerifyObjects(Transaction& txn, const RecordReport& report, size_t max_claims) {
  for (uint64_t first = 0;;) {
    ASSIGN_OR_RETURN(const Window window, ReadWindow(txn, first, max_claims));
    RETURN_IF_ERROR(ReportShared(txn, window, report));
    RETURN_IF_ERROR(ReportUnclaimed(txn, window, report));
    if (window.last == kLastId) return OkStatus();
    first = window.last + 1;
  }
}

}  // namespace larder
