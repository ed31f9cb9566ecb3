#include "server/resp/reply.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "encoding/number.h"
#include "engine/disk/directory.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

// A type, a 64-bit number and a line end.
constexpr size_t kMaxHeaderBytes = 1 + kMaxIntText + 2;
// A bulk string up to this size is written in one step.
constexpr size_t kMaxShortBulk = 4096;
// Fewer bytes are sooner copied than sent as a piece of their own.
constexpr size_t kMinSharedBytes = 2048;
// Each Drop takes time for all the pieces that are left.
constexpr size_t kPiecesAtOnce = 256;

char* Write(char* out, std::string_view bytes) { return out + bytes.copy(out, bytes.size()); }

char* WriteLineEnd(char* out) { return Write(out, "\r\n"); }

inline char* WriteHeader(char* out, char type, int64_t number) {
  *out++ = type;
  if (number < 0 || number >= 100) return WriteLineEnd(WriteInt(out, number));
  const auto small = static_cast<unsigned>(number);
  if (small >= 10) *out++ = static_cast<char>('0' + small / 10);
  *out++ = static_cast<char>('0' + small % 10);
  return WriteLineEnd(out);
}

// All that precedes a verbatim text of this size.
std::string VerbatimHeader(std::string_view format, uint64_t size) {
  return fmt::format("={}\r\n{}:", format.size() + 1 + size, format);
}

}  // namespace

std::string ErrorText(const Status& status) {
  return std::string(IsCodedError(status) ? "" : "ERR ").append(MessageOf(status));
}

void Reply::SpoolThrough(Transaction& txn) {
  txn_ = &txn;
  memory_limit_ = txn.keyspace().command_budget();
}

// Room that the buffer has already is memory that is in use anyway, so the limit can wait.
inline char* Reply::Room(size_t size) {
  if (!output_.bytes.HasRoom(size) && !Fits(size)) [[unlikely]]
    Spill({});
  return output_.bytes.Room(size);
}

Replied Reply::Ok() {
  constexpr std::string_view kOk = "+OK\r\n";
  output_.bytes.Fill(Write(Room(kOk.size()), kOk));
  return {};
}

Replied Reply::Error(const Status& status) { return Line('-', ErrorText(status)); }

Replied Reply::Double(double value) {
  if (protocol_ == 2) {
    char text[kMaxDoubleText];
    return Bulk({text, WriteDouble(text, value)});
  }
  char* out = Room(1 + kMaxDoubleText + 2);
  *out++ = ',';
  output_.bytes.Fill(WriteLineEnd(WriteDouble(out, value)));
  return {};
}

Replied Reply::Boolean(bool value) {
  if (protocol_ == 2) return Integer(value ? 1 : 0);
  return Raw(value ? "#t\r\n" : "#f\r\n");
}

Replied Reply::BigNumber(std::string_view digits) {
  return protocol_ == 2 ? Bulk(digits) : Line('(', digits);
}

Replied Reply::Bulk(std::string_view bytes) {
  if (bytes.size() > kMaxShortBulk) {
    BeginBulk(bytes.size());
    Raw(bytes);
    return EndBulk();
  }
  char* out = WriteHeader(Room(kMaxHeaderBytes + bytes.size() + 2), '$', bytes.size());
  output_.bytes.Fill(WriteLineEnd(Write(out, bytes)));
  return {};
}

Replied Reply::BulkNumber(uint64_t value) {
  char text[kMaxIntText];
  return Bulk({text, std::to_chars(text, std::end(text), value).ptr});
}

Replied Reply::Verbatim(std::string_view text, std::string_view format) {
  if (protocol_ == 2) return Bulk(text);
  Raw(VerbatimHeader(format, text.size()));
  Raw(text);
  return EndBulk();
}

Replied Reply::BeginVerbatim(uint64_t size) {
  return protocol_ == 2 ? BeginBulk(size) : Raw(VerbatimHeader("txt", size));
}

Reply::Gap Reply::LeaveGap() {
  const Gap gap{position()};
  Raw("?");
  return gap;
}

Replied Reply::Fill(Gap gap, Replied (Reply::*header)(uint64_t), uint64_t count) {
  // An aborted transaction's reply has lost bytes, and will not be sent.
  if (txn_ != nullptr && !txn_->abort_status().ok()) return {};
  const auto offset = static_cast<uint64_t>(gap);
  if (offset < spooled()) {
    Reply filling(protocol_);
    (filling.*header)(count);
    output_.spool->Replace(offset, filling.output_.bytes.Take());
    return {};
  }
  // The header is written at the end, which allocates nothing, and is moved from there.
  const size_t size = output_.bytes.size();
  const size_t limit = std::exchange(memory_limit_, std::numeric_limits<size_t>::max());
  (this->*header)(count);
  memory_limit_ = limit;
  const std::string text(output_.bytes.PieceAt(size));
  output_.bytes.Truncate(size);
  output_.bytes.ReplaceByte(offset - spooled(), text);
  return {};
}

Replied Reply::Raw(std::string_view bytes) {
  if (!output_.bytes.HasRoom(bytes.size()) && !Fits(bytes.size())) return Spill(bytes);
  output_.bytes.Append(bytes);
  return {};
}

Replied Reply::Raw(std::string_view bytes, const Record& holder) {
  // A small part must not keep a large record alive, and a spool would take a write for each piece.
  if (may_share_ && !output_.spool && bytes.size() >= kMinSharedBytes && !holder.empty() &&
      2 * bytes.size() >= holder.value().size() && Fits(bytes.size())) {
    output_.bytes.Share(bytes, holder);
    return {};
  }
  if (txn_ != nullptr) txn_->Charge(bytes.size() / 256).IgnoreError();
  return Raw(bytes);
}

void Reply::Rewind(uint64_t position) {
  if (position < spooled()) output_.spool->Truncate(position);
  if (position == 0) output_.spool.reset();
  output_.bytes.Truncate(std::min(output_.bytes.size(), position - spooled()));
}

Replied Reply::Header(char type, int64_t number) {
  output_.bytes.Fill(WriteHeader(Room(kMaxHeaderBytes), type, number));
  return {};
}

Replied Reply::Line(char type, std::string_view text) {
  const auto is_line_end = [](char c) { return c == '\r' || c == '\n'; };
  char* out = Room(1 + text.size() + 2);
  *out++ = type;
  output_.bytes.Fill(WriteLineEnd(std::ranges::replace_copy_if(text, out, is_line_end, ' ').out));
  return {};
}

Replied Reply::Spill(std::string_view bytes) {
  if (Status status = MoveToSpool(bytes); !status.ok()) {
    txn_->Abort(std::move(status)).IgnoreError();
    output_.bytes.Truncate(0);
  }
  return {};
}

Status Reply::MoveToSpool(std::string_view more) {
  RETURN_IF_ERROR(txn_->RequireMayWait());
  if (!output_.spool) {
    output_.spool = std::make_unique<Spool>(txn_->keyspace().directory().path());
  }
  const uint64_t moved = output_.bytes.size() + more.size();
  for (std::array<iovec, kPiecesAtOnce> room; !output_.bytes.empty();) {
    size_t size = 0;
    for (const auto [start, length] : output_.bytes.Gather(room)) {
      RETURN_IF_ERROR(output_.spool->Append({static_cast<const char*>(start), length}));
      size += length;
    }
    output_.bytes.Drop(size);
  }
  RETURN_IF_ERROR(output_.spool->Append(more));
  return Interruption::Charge(*txn_, moved / 256);
}

}  // namespace larder
