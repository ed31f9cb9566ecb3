#include "encoding/rdb/value_reader.h"

#include <fmt/core.h>

#include <bit>
#include <cmath>
#include <limits>

#include "encoding/number.h"
#include "encoding/rdb/stream_reader.h"

namespace larder::rdb {
namespace {

constexpr uint64_t kPlainNode = 1;
constexpr uint64_t kPackedNode = 2;

// For the encodings that do not say when their first field expires.
constexpr UnixMillis kAnyTime{0};

Status BadScore() { return Damaged("a score is not a number"); }
Status BadExpiry() { return Damaged("the expiry time of a field is out of range"); }

StatusOr<double> ParseScore(std::string_view text) {
  if (const std::optional<double> score = ParseDouble(text)) return *score;
  return BadScore();
}

StatusOr<UnixMillis> FieldExpiry(uint64_t base, uint64_t offset) {
  constexpr auto kLimit = static_cast<uint64_t>(Millis(kNever));
  if (base >= kLimit || offset >= kLimit - base) return BadExpiry();
  return static_cast<UnixMillis>(base + offset);
}

}  // namespace

Status UnknownType(Type type) {
  return Damaged(fmt::format("unknown kind of record {}", static_cast<int>(type)));
}

// The id is nine characters of six bits, then a version of ten.
Status RefuseModule(Input& input) {
  constexpr std::string_view kAlphabet =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
  ASSIGN_OR_RETURN(const uint64_t id, input.Length());
  std::string name;
  for (int shift = 58; shift >= 10; shift -= 6) name.push_back(kAlphabet[(id >> shift) & 63]);
  return Damaged(fmt::format("data of the module type {}, and Larder has no modules", name));
}

Status ValueReader::Read(Type type) {
  sink_ = nullptr;
  skipped_messages_ = 0;
  in_quicklist_ = type == Type::kQuicklist || type == Type::kQuicklist2;
  RETURN_IF_ERROR(ReadContents(type));
  return sink_ == nullptr ? OkStatus() : sink_->End();
}

Status ValueReader::ReadContents(Type type) {
  using enum Packing;
  if (dialect_ == Dialect::kValkey && type > Type::kValkeyExpiringHash) return UnknownType(type);
  switch (type) {
    case Type::kString: RETURN_IF_ERROR(Open()); return input_.SendString(*sink_);
    case Type::kList: return ReadCounted(type, {ValueType::kList});
    case Type::kListZiplist: return ReadPacked(kZiplist, {ValueType::kList});
    case Type::kQuicklist:
    case Type::kQuicklist2: return ReadQuicklist(type);
    case Type::kSet: return ReadCounted(type, {ValueType::kSet});
    case Type::kIntset: return ReadPacked(kIntset, {ValueType::kSet});
    case Type::kSetListpack: return ReadPacked(kListpack, {ValueType::kSet});
    case Type::kSortedSetWithTextScores:
    case Type::kSortedSet: return ReadCounted(type, {ValueType::kSortedSet});
    case Type::kSortedSetZiplist: return ReadPacked(kZiplist, {ValueType::kSortedSet});
    case Type::kSortedSetListpack: return ReadPacked(kListpack, {ValueType::kSortedSet});
    case Type::kHash: return ReadCounted(type, {ValueType::kHash});
    case Type::kHashZipmap: return ReadPacked(kZipmap, {ValueType::kHash});
    case Type::kHashZiplist: return ReadPacked(kZiplist, {ValueType::kHash});
    case Type::kHashListpack: return ReadPacked(kListpack, {ValueType::kHash});
    case Type::kPreReleaseExpiringHash:
    case Type::kPreReleaseExpiringHashListpack:
    case Type::kExpiringHash:
    case Type::kExpiringHashListpack: return ReadExpiringHash(type);
    case Type::kStream:
    case Type::kStream2:
    case Type::kStream3:
    case Type::kStream4:
    case Type::kStream5: {
      RETURN_IF_ERROR(Begin({ValueType::kStream}));
      ASSIGN_OR_RETURN(skipped_messages_, ReadStream(input_, type, *sink_));
      return OkStatus();
    }
    case Type::kPreReleaseModule:
    case Type::kModule: return RefuseModule(input_);
  }
  return UnknownType(type);
}

Status ValueReader::Open() {
  ASSIGN_OR_RETURN(sink_, open_());
  return OkStatus();
}

Status ValueReader::Begin(const ValueHeader& header) {
  if (sink_ != nullptr) return OkStatus();
  RETURN_IF_ERROR(Open());
  return sink_->Begin(header);
}

Status ValueReader::ReadCounted(Type type, ValueHeader header) {
  ASSIGN_OR_RETURN(header.length, input_.Length());
  if (header.length > 0) RETURN_IF_ERROR(Begin(header));
  for (uint64_t i = 0; i < header.length; ++i) RETURN_IF_ERROR(ReadElement(type, header));
  return OkStatus();
}

Status ValueReader::ReadElement(Type type, const ValueHeader& header) {
  if (header.type == ValueType::kHash) return ReadField(type, header.first_field_expiry);
  RETURN_IF_ERROR(input_.String(first_));
  if (header.type != ValueType::kSortedSet) return sink_->Element(first_);
  ASSIGN_OR_RETURN(const double score, ReadScore(type));
  return std::isnan(score) ? BadScore() : sink_->ScoredMember(first_, score);
}

// Redis puts a length before the field: zero for no expiry, else one more than the time since the
// hash's first expiry or, before its release, the time itself. Valkey puts the time or -1 last.
Status ValueReader::ReadField(Type type, UnixMillis first_expiry) {
  UnixMillis expire_at = kNever;
  if (type != Type::kHash && dialect_ == Dialect::kRedis) {
    ASSIGN_OR_RETURN(const uint64_t time, input_.Length());
    if (time != 0) {
      const uint64_t offset = type == Type::kExpiringHash ? time - 1 : time;
      ASSIGN_OR_RETURN(expire_at, FieldExpiry(Millis(first_expiry), offset));
    }
  }
  RETURN_IF_ERROR(input_.String(first_));
  RETURN_IF_ERROR(input_.String(second_));
  if (type != Type::kHash && dialect_ == Dialect::kValkey) {
    ASSIGN_OR_RETURN(const UnixMillis time, input_.Time());
    if (Millis(time) < -1) return BadExpiry();
    if (Millis(time) != -1) expire_at = time;
  }
  return sink_->Field(first_, second_, expire_at);
}

StatusOr<double> ValueReader::ReadScore(Type type) {
  if (type == Type::kSortedSet) {
    ASSIGN_OR_RETURN(const uint64_t bits, input_.Fixed(8));
    return std::bit_cast<double>(bits);
  }
  ASSIGN_OR_RETURN(const uint8_t size, input_.Byte());
  switch (size) {
    case 253: return BadScore();
    case 254: return std::numeric_limits<double>::infinity();
    case 255: return -std::numeric_limits<double>::infinity();
    default: RETURN_IF_ERROR(input_.Bytes(size, second_)); return ParseScore(second_);
  }
}

Status ValueReader::ReadPacked(Packing packing, ValueHeader header) {
  RETURN_IF_ERROR(input_.String(first_));
  ASSIGN_OR_RETURN(PackedReader items, PackedReader::Open(packing, first_));
  if (items.done()) return OkStatus();
  const bool with_expiry = header.first_field_expiry != kNever;
  const bool paired = header.type == ValueType::kHash || header.type == ValueType::kSortedSet;
  const int items_per_element = 1 + int{paired} + int{with_expiry};
  if (!in_quicklist_) header.length = items.claimed_count() / items_per_element;
  RETURN_IF_ERROR(Begin(header));
  while (!items.done()) RETURN_IF_ERROR(ReadPackedElement(items, header.type, with_expiry));
  return OkStatus();
}

Status ValueReader::ReadPackedElement(PackedReader& items, ValueType type, bool with_expiry) {
  PackedItem first;
  RETURN_IF_ERROR(items.Next(first));
  if (type == ValueType::kList || type == ValueType::kSet) return sink_->Element(first.Text());
  PackedItem second;
  RETURN_IF_ERROR(items.Next(second));
  if (type == ValueType::kSortedSet) {
    ASSIGN_OR_RETURN(const double score, ParseScore(second.Text()));
    return sink_->ScoredMember(first.Text(), score);
  }
  UnixMillis expire_at = kNever;
  if (with_expiry) {
    ASSIGN_OR_RETURN(const int64_t time, items.NextInteger());
    if (time < 0) return BadExpiry();
    if (time != 0) expire_at = UnixMillis{time};
  }
  return sink_->Field(first.Text(), second.Text(), expire_at);
}

Status ValueReader::ReadQuicklist(Type type) {
  const ValueHeader header{ValueType::kList};
  ASSIGN_OR_RETURN(const uint64_t nodes, input_.Length());
  for (uint64_t i = 0; i < nodes; ++i) {
    if (type == Type::kQuicklist) {
      RETURN_IF_ERROR(ReadPacked(Packing::kZiplist, header));
      continue;
    }
    ASSIGN_OR_RETURN(const uint64_t kind, input_.Length());
    if (kind == kPackedNode) {
      RETURN_IF_ERROR(ReadPacked(Packing::kListpack, header));
    } else if (kind == kPlainNode) {
      RETURN_IF_ERROR(Begin(header));
      RETURN_IF_ERROR(ReadElement(type, header));
    } else {
      return Damaged(fmt::format("unknown kind of list node {}", kind));
    }
  }
  return OkStatus();
}

Status ValueReader::ReadExpiringHash(Type type) {
  ValueHeader header{.type = ValueType::kHash, .first_field_expiry = kAnyTime};
  if (type == Type::kPreReleaseExpiringHash) return ReadCounted(type, header);
  if (type != Type::kPreReleaseExpiringHashListpack) {
    ASSIGN_OR_RETURN(const uint64_t first_expiry, input_.Fixed(8));
    if (type == Type::kExpiringHash) {
      ASSIGN_OR_RETURN(header.first_field_expiry, FieldExpiry(first_expiry, 0));
      return ReadCounted(type, header);
    }
  }
  // The times in a listpack are absolute, so nothing holds them to the first expiry before it.
  return ReadPacked(Packing::kListpack, header);
}

}  // namespace larder::rdb
