// A string of up to kMaxPackedBytes is the body of its metadata. A longer one has an object
// of Chunks.

#ifndef LARDER_ENGINE_TYPES_STRING_STRING_H_
#define LARDER_ENGINE_TYPES_STRING_STRING_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/stored_value.h"
#include "engine/types/string/chunks.h"
#include "engine/types/string/extents.h"
#include "engine/types/string/string_row.h"

namespace larder {

class String : public StoredValue {
 public:
  // `holder` is the record in which the bytes lie, or is empty.
  using Receiver = absl::FunctionRef<Status(std::string_view bytes, const Record& holder)>;

  static StatusOr<String> Open(Database db, std::string_view key);
  String(Database db, std::string_view key, std::optional<Entry> entry)
      : StoredValue(db, key, std::move(entry), kStringRow, RedisEncoding::kRaw),
        chunks_(db.txn(), metadata_) {}

  // Stores `value` in place of whatever the key has, without a notification.
  static Status Set(Database db, std::string_view key, std::string_view value,
                    UnixMillis expire_at = kNever);

  // The encoding that Redis gives a value that is stored whole.
  static RedisEncoding EncodingFor(std::string_view value);

  // These read bytes [begin, end), and take those past size() as zero. Send gives them to `receive`
  // in pieces, in bounded memory, and leaves it to charge for what it does with them. Scan skips
  // long runs of zeros, and its result must not outlive the string or see it move.
  Status Send(uint64_t begin, uint64_t end, Receiver receive) const;
  StatusOr<std::string> Read(uint64_t begin, uint64_t end) const;
  Extents Scan(uint64_t begin, uint64_t end) const;
  // The same for a few bytes, which it is then cheap to read again or to write.
  Status ReadInto(uint64_t begin, std::span<char> out) const;

  // Pads the string with zeros, if it is shorter than `length`.
  Status Grow(uint64_t length);
  // Overwrites the bytes from `offset` on, and grows the string as needed.
  Status Write(uint64_t offset, std::string_view bytes);
  // The same for many bytes, of which most may be there already.
  Status Update(uint64_t offset, std::string_view bytes);
  // Ends a series of calls of Grow, Write and Update.
  Status Save(std::string_view event, RedisEncoding encoding = RedisEncoding::kRaw);

  // These change the string and save it, with the same expiry. For another use it must be opened
  // again. The sum is the result.
  Status Replace(std::string_view value, RedisEncoding encoding, std::string_view event);
  StatusOr<int64_t> Increment(int64_t increment);
  StatusOr<std::string> IncrementFloat(long double increment);

 private:
  std::string_view body() const { return edited_ ? std::string_view(*edited_) : metadata_.body; }
  std::string& EditBody();
  Status WritePacked(uint64_t offset, std::string_view bytes);

  // The body of a packed string, once it differs from what was opened.
  std::optional<std::string> edited_;
  Chunks chunks_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_STRING_H_
