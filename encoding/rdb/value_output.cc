#include "encoding/rdb/value_output.h"

#include <fmt/core.h>

namespace larder::rdb {
namespace {

constexpr size_t kHeldInMemory = 1 << 20;

}  // namespace

ValueOutput::ValueOutput(ByteSink& out, ScratchSpace& scratch)
    : out_(out), scratch_(scratch), held_(scratch, kHeldInMemory) {}

void ValueOutput::Prepare(Version version, std::optional<std::string_view> key) {
  version_ = version;
  encoded_key_.clear();
  if (key) AppendString(encoded_key_, *key);
}

Status ValueOutput::WriteType(Type type) {
  record_.assign(1, static_cast<char>(type)).append(encoded_key_);
  return out_.Write(record_);
}

Status ValueOutput::BeginBytes(uint64_t length) {
  length_ = length;
  count_ = 0;
  gathered_.clear();
  return Gathers() ? OkStatus() : BeginCounted(length);
}

Status ValueOutput::AddBytes(std::string_view bytes) {
  if (!Gathers()) return Put(bytes, bytes.size());
  count_ += bytes.size();
  if (count_ <= length_) gathered_.append(bytes);
  return OkStatus();
}

Status ValueOutput::EndBytes() {
  RETURN_IF_ERROR(EndCounted());
  if (!Gathers()) return OkStatus();
  record_.clear();
  AppendString(record_, gathered_);
  return PutRecord(0);
}

Status ValueOutput::BeginCounted(uint64_t length) {
  length_ = length;
  count_ = 0;
  record_.clear();
  if (length == 0) return OkStatus();
  AppendLength(record_, length);
  return PutRecord(0);
}

// A long string goes straight to the output, after what the record holds.
Status ValueOutput::AddString(std::string_view bytes) {
  if (bytes.size() <= kLongestCompressedString) {
    AppendString(record_, bytes);
    return OkStatus();
  }
  AppendLength(record_, bytes.size());
  RETURN_IF_ERROR(PutRecord(0));
  return Put(bytes, 0);
}

Status ValueOutput::EndCounted() {
  if (length_ == 0) return held_.Drain(count_, out_);
  if (count_ == length_) return OkStatus();
  return Error(fmt::format("a value of length {} was announced as {}", count_, length_));
}

Status ValueOutput::Put(std::string_view bytes, uint64_t count) {
  count_ += count;
  return length_ == 0 ? held_.Write(bytes) : out_.Write(bytes);
}

Status ValueOutput::PutRecord(uint64_t count) {
  Status status = Put(record_, count);
  record_.clear();
  return status;
}

}  // namespace larder::rdb
