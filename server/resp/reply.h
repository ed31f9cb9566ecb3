#ifndef LARDER_SERVER_RESP_REPLY_H_
#define LARDER_SERVER_RESP_REPLY_H_

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "server/resp/output_buffer.h"
#include "server/resp/spool.h"

namespace larder {

class Transaction;

// Finished RESP: what is in the spool, if there is one, and then the bytes.
struct Output {
  std::unique_ptr<Spool> spool;
  OutputBuffer bytes;
};

// What every method of Reply returns, so that a handler can end with `return call.reply.Ok();`.
struct Replied {
  operator Status() const { return {}; }  // NOLINT(google-explicit-constructor)
};

// Writes RESP. The methods are RESP3's types, and each takes its usual form in RESP2.
class Reply {
 public:
  explicit Reply(int protocol = 2) : protocol_(protocol) {}

  // From now on, what exceeds the engine's budget for a command goes to a spool. If that would
  // block or fails, `txn` is aborted.
  void SpoolThrough(Transaction& txn);
  // From now on the output may share bytes with records. Otherwise it is in one piece.
  void AllowSharing() { may_share_ = true; }

  int protocol() const { return protocol_; }
  void set_protocol(int protocol) { protocol_ = protocol; }

  Replied Ok();
  // Line ends in `text` become spaces.
  Replied Simple(std::string_view text) { return Line('+', text); }
  Replied Error(const Status& status);
  Replied Integer(int64_t value) { return Header(':', value); }
  Replied Double(double value);
  Replied Boolean(bool value);
  Replied BigNumber(std::string_view digits);
  Replied Bulk(std::string_view bytes);
  Replied BulkNumber(uint64_t value);
  Replied BulkOrNull(std::optional<std::string_view> bytes) {
    return bytes ? Bulk(*bytes) : Null();
  }
  Replied Verbatim(std::string_view text, std::string_view format = "txt");
  Replied Null() { return Raw(protocol_ == 2 ? "$-1\r\n" : "_\r\n"); }
  Replied NullArray() { return Raw(protocol_ == 2 ? "*-1\r\n" : "_\r\n"); }

  // A bulk string in pieces: BeginBulk, Raw for each piece, EndBulk.
  Replied BeginBulk(uint64_t size) { return Header('$', size); }
  // In place of BeginBulk, for what Verbatim would write.
  Replied BeginVerbatim(uint64_t size);
  Replied EndBulk() { return Raw("\r\n"); }

  // Each is followed by that many elements, or pairs of them.
  Replied Array(uint64_t count) { return Header('*', count); }
  Replied Set(uint64_t count) { return Header(protocol_ == 2 ? '*' : '~', count); }
  Replied Push(uint64_t count) { return Header(protocol_ == 2 ? '*' : '>', count); }
  Replied Map(uint64_t pairs) { return protocol_ == 2 ? Array(pairs * 2) : Header('%', pairs); }

  // A list of pairs such as members with their scores: flat in RESP2, and arrays of two in RESP3.
  // Call Pair() before each.
  Replied Pairs(uint64_t count) { return Array(protocol_ == 2 ? count * 2 : count); }
  Replied Pair() { return protocol_ == 2 ? Replied() : Array(2); }

  template <typename Strings>
  Replied BulkArray(const Strings& strings) {
    Array(strings.size());
    for (const auto& bytes : strings) Bulk(bytes);
    return {};
  }

  // For a count that is known only after the elements. Gaps are filled from the last to the first.
  //   const Reply::Gap gap = reply.LeaveGap();
  //   ...
  //   reply.Fill(gap, &Reply::Array, count);
  enum class Gap : uint64_t {};
  Gap LeaveGap();
  Replied Fill(Gap gap, Replied (Reply::*header)(uint64_t), uint64_t count);

  // Bytes that are RESP already.
  Replied Raw(std::string_view bytes);
  // The same for bytes that lie in `holder`, unless that is empty. Many of them are not copied.
  Replied Raw(std::string_view bytes, const Record& holder);

  // Rewind takes back all that was written since position() returned `position`.
  uint64_t position() const { return spooled() + output_.bytes.size(); }
  void Rewind(uint64_t position);

  Output& output() { return output_; }

 private:
  uint64_t spooled() const { return output_.spool ? output_.spool->size() : 0; }
  Replied Header(char type, int64_t number);
  Replied Line(char type, std::string_view text);
  // As OutputBuffer::Room.
  char* Room(size_t size);
  bool Fits(size_t size) const { return output_.bytes.size() + size <= memory_limit_; }
  Replied Spill(std::string_view bytes);
  Status MoveToSpool(std::string_view more);

  int protocol_;
  bool may_share_ = false;
  Output output_;
  Transaction* txn_ = nullptr;
  size_t memory_limit_ = std::numeric_limits<size_t>::max();
};

// What a client reads after the "-": the error's code, such as ERR, and its message.
std::string ErrorText(const Status& status);

}  // namespace larder

#endif  // LARDER_SERVER_RESP_REPLY_H_
