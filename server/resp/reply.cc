#include "server/resp/reply.h"

#include <algorithm>
#include <charconv>

#include "encoding/number.h"
#include "engine/disk/directory.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {

std::string ErrorText(const Status& status) {
  return std::string(IsCodedError(status) ? "" : "ERR ").append(MessageOf(status));
}

void Reply::SpoolThrough(Transaction& txn) {
  txn_ = &txn;
  memory_limit_ = txn.keyspace().command_budget();
}

Replied Reply::Error(const Status& status) { return Line('-', ErrorText(status)); }

Replied Reply::Double(double value) {
  const std::string text = FormatDouble(value);
  return protocol_ == 2 ? Bulk(text) : Line(',', text);
}

Replied Reply::Boolean(bool value) {
  if (protocol_ == 2) return Integer(value ? 1 : 0);
  return Raw(value ? "#t\r\n" : "#f\r\n");
}

Replied Reply::BigNumber(std::string_view digits) {
  return protocol_ == 2 ? Bulk(digits) : Line('(', digits);
}

Replied Reply::Bulk(std::string_view bytes) {
  BeginBulk(bytes.size());
  Raw(bytes);
  return EndBulk();
}

Replied Reply::BulkNumber(uint64_t value) { return Bulk(std::to_string(value)); }

Replied Reply::Verbatim(std::string_view text, std::string_view format) {
  if (protocol_ == 2) return Bulk(text);
  Header('=', format.size() + 1 + text.size());
  Raw(format);
  Raw(":");
  Raw(text);
  return EndBulk();
}

Replied Reply::BeginVerbatim(uint64_t size) {
  if (protocol_ == 2) return BeginBulk(size);
  constexpr std::string_view kFormat = "txt:";
  Header('=', kFormat.size() + size);
  return Raw(kFormat);
}

Reply::Gap Reply::LeaveGap() {
  const Gap gap{position()};
  Raw("?");
  return gap;
}

Replied Reply::Fill(Gap gap, Replied (Reply::*header)(uint64_t), uint64_t count) {
  // An aborted transaction's reply has lost bytes, and will not be sent.
  if (txn_ != nullptr && !txn_->abort_status().ok()) return {};
  Reply filling(protocol_);
  (filling.*header)(count);
  const auto offset = static_cast<uint64_t>(gap);
  if (offset < spooled()) {
    output_.spool->Replace(offset, std::move(filling.output_.bytes));
  } else {
    output_.bytes.replace(offset - spooled(), 1, filling.output_.bytes);
  }
  return {};
}

void Reply::Rewind(uint64_t position) {
  if (position < spooled()) output_.spool->Truncate(position);
  if (position == 0) output_.spool.reset();
  output_.bytes.resize(std::min(output_.bytes.size(), position - spooled()));
}

Replied Reply::Header(char type, int64_t number) {
  char text[24] = {type};
  char* end = std::to_chars(text + 1, text + 22, number).ptr;
  *end++ = '\r';
  *end++ = '\n';
  return Raw({text, end});
}

Replied Reply::Line(char type, std::string_view text) {
  std::string line(1, type);
  line += text;
  std::ranges::replace_if(line, [](char c) { return c == '\r' || c == '\n'; }, ' ');
  return Raw(line += "\r\n");
}

Replied Reply::Spill(std::string_view bytes) {
  if (Status status = MoveToSpool(bytes); !status.ok()) {
    txn_->Abort(std::move(status)).IgnoreError();
    output_.bytes.clear();
  }
  return {};
}

Status Reply::MoveToSpool(std::string_view more) {
  RETURN_IF_ERROR(txn_->RequireMayWait());
  if (!output_.spool) {
    output_.spool = std::make_unique<Spool>(txn_->keyspace().directory().path());
  }
  RETURN_IF_ERROR(output_.spool->Append(output_.bytes));
  RETURN_IF_ERROR(output_.spool->Append(more));
  const uint64_t moved = output_.bytes.size() + more.size();
  output_.bytes.clear();
  return Interruption::Charge(*txn_, moved / 256);
}

}  // namespace larder
