// The arguments and the reply that SCAN, HSCAN, SSCAN and ZSCAN share.

#ifndef LARDER_SERVER_COMMANDS_ARGUMENTS_SCAN_OPTIONS_H_
#define LARDER_SERVER_COMMANDS_ARGUMENTS_SCAN_OPTIONS_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "encoding/status.h"
#include "engine/transaction/transaction.h"
#include "server/resp/args.h"
#include "server/resp/reply.h"

namespace larder {

StatusOr<uint64_t> ParseScanCursor(std::string_view text);

enum class ScanOf { kKeys, kHash, kMembers };

struct ScanOptions {
  // Whether `name` fits the pattern. Charges `txn` for the work.
  StatusOr<bool> Matches(Transaction& txn, std::string_view name) const;

  // Nothing matches everything.
  std::optional<std::string_view> pattern;
  // At least one.
  uint64_t count = 10;
  // Only for kKeys. A name that is no type's is not an error.
  std::optional<std::string_view> type;
  // Only for kHash.
  bool no_values = false;
};

// Reads the arguments after the cursor. Redis looks at them only once it has found the key: the
// order is the cursor, the key (with EmptyScan if there is none), and then these.
StatusOr<ScanOptions> ParseScanOptions(Args args, ScanOf what);

// The reply: Add each string, then Finish with the next cursor.
class ScanReply {
 public:
  explicit ScanReply(Reply& reply);

  Replied Add(std::string_view bytes) {
    ++strings_;
    return reply_.Bulk(bytes);
  }
  Replied Finish(uint64_t cursor);

 private:
  Reply& reply_;
  Reply::Gap cursor_gap_;
  Reply::Gap count_gap_;
  uint64_t strings_ = 0;
};

inline Replied EmptyScan(Reply& reply) { return ScanReply(reply).Finish(0); }

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_ARGUMENTS_SCAN_OPTIONS_H_
