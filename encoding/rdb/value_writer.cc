#include "encoding/rdb/value_writer.h"

#include <fmt/core.h>

#include <bit>

#include "encoding/rdb/integers.h"
#include "encoding/rdb/stream_writer.h"

namespace larder::rdb {
namespace {

constexpr size_t kHeldInMemory = 1 << 20;

Type TypeFor(const ValueHeader& header, Version version) {
  const bool recent = version == Version::kRedis74;
  switch (header.type) {
    case ValueType::kString: break;
    case ValueType::kList: return Type::kList;
    case ValueType::kSet: return Type::kSet;
    case ValueType::kSortedSet: return Type::kSortedSet;
    case ValueType::kHash:
      return recent && header.first_field_expiry != kNever ? Type::kExpiringHash : Type::kHash;
    case ValueType::kStream: return recent ? Type::kStream3 : Type::kStream2;
  }
  return Type::kString;
}

Status WrongContents() { return Error("the contents of a value do not fit its type"); }

}  // namespace

ValueWriter::ValueWriter(ByteSink& out, ScratchSpace& scratch)
    : out_(out), scratch_(scratch), held_(scratch, kHeldInMemory) {}

ValueWriter::~ValueWriter() = default;

void ValueWriter::Prepare(Version version, std::optional<std::string_view> key) {
  version_ = version;
  encoded_key_.clear();
  if (key) AppendString(encoded_key_, *key);
}

Status ValueWriter::Begin(const ValueHeader& header) {
  header_ = header;
  type_ = TypeFor(header, version_);
  count_ = 0;
  gathered_.clear();
  record_.assign(1, static_cast<char>(type_)).append(encoded_key_);
  if (type_ == Type::kExpiringHash) AppendTime(record_, header.first_field_expiry);
  if (header.type == ValueType::kStream) {
    stream_ = std::make_unique<StreamWriter>(out_, scratch_, type_);
  } else if (header.length > 0 && !Gathers()) {
    AppendLength(record_, header.length);
  }
  return out_.Write(record_);
}

Status ValueWriter::End() {
  Status status = EndContents();
  stream_.reset();
  scratch_.Clear();
  return status;
}

Status ValueWriter::EndContents() {
  if (stream_) return stream_->End();
  if (header_.length == 0) return held_.Drain(count_, out_);
  if (count_ != header_.length) {
    return Error(fmt::format("a value of length {} was announced as {}", count_, header_.length));
  }
  if (!Gathers()) return OkStatus();
  record_.clear();
  AppendString(record_, gathered_);
  return out_.Write(record_);
}

Status ValueWriter::StringPiece(std::string_view bytes) {
  RETURN_IF_ERROR(Expect(Type::kString));
  if (!Gathers()) return Put(bytes, bytes.size());
  count_ += bytes.size();
  if (count_ <= header_.length) gathered_.append(bytes);
  return OkStatus();
}

Status ValueWriter::Element(std::string_view element) {
  if (type_ != Type::kList) RETURN_IF_ERROR(Expect(Type::kSet));
  record_.clear();
  RETURN_IF_ERROR(AddString(element));
  return PutRecord();
}

Status ValueWriter::Field(std::string_view field, std::string_view value, UnixMillis expire_at) {
  record_.clear();
  if (type_ == Type::kExpiringHash && expire_at >= header_.first_field_expiry) {
    const uint64_t delay =
        Millis(expire_at) - static_cast<uint64_t>(Millis(header_.first_field_expiry));
    AppendLength(record_, expire_at == kNever ? 0 : delay + 1);
  } else if (expire_at != kNever) {
    return Error("a field has an expiry time that the RDB writer was not prepared for");
  } else {
    RETURN_IF_ERROR(Expect(Type::kHash));
  }
  RETURN_IF_ERROR(AddString(field));
  RETURN_IF_ERROR(AddString(value));
  return PutRecord();
}

Status ValueWriter::ScoredMember(std::string_view member, double score) {
  RETURN_IF_ERROR(Expect(Type::kSortedSet));
  record_.clear();
  RETURN_IF_ERROR(AddString(member));
  AppendLittleEndian(record_, std::bit_cast<uint64_t>(score), 8);
  return PutRecord();
}

Status ValueWriter::StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) {
  return stream_ ? stream_->Entry(id, fields_and_values) : WrongContents();
}

Status ValueWriter::Stream(const StreamState& state) {
  return stream_ ? stream_->State(state) : WrongContents();
}

Status ValueWriter::Group(const GroupState& group) {
  return stream_ ? stream_->Group(group) : WrongContents();
}

Status ValueWriter::Consumer(const ConsumerState& consumer) {
  return stream_ ? stream_->Consumer(consumer) : WrongContents();
}

Status ValueWriter::Pending(const PendingState& pending) {
  return stream_ ? stream_->Pending(pending) : WrongContents();
}

bool ValueWriter::Gathers() const {
  return type_ == Type::kString && header_.length > 0 && header_.length <= kLongestCompressedString;
}

Status ValueWriter::Expect(Type type) const { return type_ == type ? OkStatus() : WrongContents(); }

Status ValueWriter::Put(std::string_view bytes, uint64_t count) {
  count_ += count;
  return header_.length == 0 ? held_.Write(bytes) : out_.Write(bytes);
}

// Adds to record_, except that a long string goes straight to the output, after what that holds.
Status ValueWriter::AddString(std::string_view bytes) {
  if (bytes.size() <= kLongestCompressedString) {
    AppendString(record_, bytes);
    return OkStatus();
  }
  AppendLength(record_, bytes.size());
  RETURN_IF_ERROR(Put(record_, 0));
  record_.clear();
  return Put(bytes, 0);
}

Status ValueWriter::PutRecord() { return Put(record_, 1); }

}  // namespace larder::rdb
