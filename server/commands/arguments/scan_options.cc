#include "server/commands/arguments/scan_options.h"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <string>

#include "encoding/number.h"
#include "engine/keys/key_cursor.h"

namespace larder {
namespace {

Reply::Gap BeginScan(Reply& reply) {
  reply.Array(2);
  return reply.LeaveGap();
}

}  // namespace

// Like Redis, takes what strtoull does, except a plain negative number.
StatusOr<uint64_t> ParseScanCursor(std::string_view text) {
  const std::string digits(text);
  char* end = nullptr;
  errno = 0;
  const uint64_t cursor = std::strtoull(digits.c_str(), &end, 10);
  if (errno != 0 || end == digits.c_str() || *end != '\0' || ParseInt(text).value_or(0) < 0) {
    return Error("invalid cursor");
  }
  return cursor;
}

StatusOr<bool> ScanOptions::Matches(Transaction& txn, std::string_view name) const {
  if (!pattern) return true;
  return FitsPattern(txn, *pattern, name);
}

StatusOr<ScanOptions> ParseScanOptions(Args args, ScanOf what) {
  ScanOptions options;
  for (ArgReader reader(args, what == ScanOf::kKeys ? 2 : 3); !reader.done();) {
    if (reader.Take("COUNT")) {
      ASSIGN_OR_RETURN(const int64_t count, reader.Int());
      if (count < 1) return SyntaxError();
      options.count = count;
    } else if (reader.Take("MATCH")) {
      ASSIGN_OR_RETURN(options.pattern, reader.Next());
      if (options.pattern == "*") options.pattern.reset();
    } else if (what == ScanOf::kKeys && reader.Take("TYPE")) {
      ASSIGN_OR_RETURN(options.type, reader.Next());
    } else if (reader.Take("NOVALUES")) {
      if (what != ScanOf::kHash) return Error("NOVALUES option can only be used in HSCAN");
      options.no_values = true;
    } else {
      return SyntaxError();
    }
  }
  return options;
}

ScanReply::ScanReply(Reply& reply)
    : reply_(reply), cursor_gap_(BeginScan(reply)), count_gap_(reply.LeaveGap()) {}

Replied ScanReply::Finish(uint64_t cursor) {
  reply_.Fill(count_gap_, &Reply::Array, strings_);
  return reply_.Fill(cursor_gap_, &Reply::BulkNumber, cursor);
}

}  // namespace larder
