#include "encoding/rdb/reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <optional>
#include <string>

#include "encoding/number.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/input.h"
#include "encoding/rdb/integers.h"
#include "encoding/rdb/value_reader.h"
#include "encoding/text.h"

namespace larder::rdb {
namespace {

constexpr size_t kLongestKeyShown = 200;

struct Header {
  Dialect dialect;
  int64_t version;
};

std::optional<Header> ParseHeader(std::string_view bytes) {
  const bool valkey = bytes.starts_with(kValkeyMagic);
  if (bytes.size() != kHeaderSize || !(valkey || bytes.starts_with(kRedisMagic))) return {};
  bytes.remove_prefix((valkey ? kValkeyMagic : kRedisMagic).size());
  while (bytes.starts_with('0')) bytes.remove_prefix(1);
  const int64_t version = ParseInt(bytes).value_or(0);
  if (version < 1) return {};
  return Header{valkey ? Dialect::kValkey : Dialect::kRedis, version};
}

class SnapshotReader {
 public:
  SnapshotReader(Codecs codecs, ByteSource& source, SnapshotSink& sink)
      : codecs_(codecs), input_(source), sink_(sink) {}

  Status Read() {
    Status status = ReadRecords();
    if (status.ok()) return status;
    std::string place = fmt::format("at offset {}", input_.offset());
    if (in_value_) {
      place += ", in key " + Quote(key_.name.substr(0, kLongestKeyShown));
      if (key_.name.size() > kLongestKeyShown) place += "...";
    }
    return {status.code(), fmt::format("{}: {}", place, MessageOf(status))};
  }

 private:
  Status ReadRecords() {
    RETURN_IF_ERROR(input_.Bytes(kHeaderSize, name_));
    const std::optional<Header> header = ParseHeader(name_);
    if (!header) return Damaged("not an RDB file: it starts with " + Quote(name_));
    ValueReader values(
        codecs_, input_, header->dialect, [this] { return sink_.BeginKey(key_); },
        [this](std::string_view what, uint64_t count) { sink_.NoteOmitted(what, count); });
    while (true) {
      ASSIGN_OR_RETURN(const uint8_t kind, input_.Byte());
      if (Opcode{kind} == Opcode::kEnd) break;
      RETURN_IF_ERROR(ReadRecord(kind, values));
    }
    if (header->version >= kFirstVersionWithChecksum) RETURN_IF_ERROR(ReadChecksum());
    return OkStatus();
  }

  Status ReadRecord(uint8_t kind, ValueReader& values) {
    switch (Opcode{kind}) {
      case Opcode::kSelectDatabase: return ReadDatabase();
      case Opcode::kExpirySeconds:
      case Opcode::kExpiryMillis: return ReadExpiry(Opcode{kind});
      case Opcode::kAuxiliary:
        RETURN_IF_ERROR(input_.String(name_));
        RETURN_IF_ERROR(input_.String(text_));
        return sink_.Auxiliary(name_, text_);
      case Opcode::kFunctionLibrary:
        RETURN_IF_ERROR(input_.String(text_));
        return sink_.FunctionLibrary(text_);
      case Opcode::kPreReleaseFunction:
        return Error("a function in the format of a release candidate of Redis 7.0");
      case Opcode::kModuleAuxiliary: return RefuseModule(input_);
      // These are hints for eviction and for sizing hash tables.
      case Opcode::kFrequency: return input_.Byte().status();
      case Opcode::kIdleTime: return input_.SkipLengths(1);
      case Opcode::kDatabaseSize: return input_.SkipLengths(2);
      case Opcode::kSlotInfo: return input_.SkipLengths(3);
      default: return ReadKey(Type{kind}, values);
    }
  }

  Status ReadDatabase() {
    ASSIGN_OR_RETURN(const uint64_t database, input_.Length());
    if (database > std::numeric_limits<int32_t>::max()) {
      return Damaged(fmt::format("the database number {} is out of range", database));
    }
    key_.database = database;
    return OkStatus();
  }

  Status ReadExpiry(Opcode opcode) {
    if (opcode == Opcode::kExpiryMillis) {
      ASSIGN_OR_RETURN(key_.expire_at, input_.Time());
    } else {
      ASSIGN_OR_RETURN(const uint64_t seconds, input_.Fixed(4));
      key_.expire_at = UnixMillis{SignExtend(seconds, 32) * 1000};
    }
    return OkStatus();
  }

  Status ReadKey(Type type, ValueReader& values) {
    if (Status status = input_.String(name_); !status.ok()) {
      // What follows an unknown opcode need not be a key.
      return type > values.LastKnownType() ? UnknownType(type) : status;
    }
    key_.name = name_;
    in_value_ = true;
    RETURN_IF_ERROR(values.Read(type));
    if (values.was_empty()) sink_.NoteEmptyKey();
    in_value_ = false;
    key_.expire_at = kNever;
    return OkStatus();
  }

  Status ReadChecksum() {
    const uint64_t computed = input_.Checksum();
    ASSIGN_OR_RETURN(const uint64_t stored, input_.Fixed(8));
    // Redis stores zero under `rdbchecksum no`.
    if (stored == computed || stored == 0) return OkStatus();
    return Damaged(
        fmt::format("the checksum is {:016x}, but the bytes give {:016x}", stored, computed));
  }

  Codecs codecs_;
  Input input_;
  SnapshotSink& sink_;
  KeyHeader key_;
  bool in_value_ = false;
  std::string name_;
  std::string text_;
};

}  // namespace

bool LooksLikeSnapshot(std::string_view start) {
  return ParseHeader(start.substr(0, kHeaderSize)).has_value();
}

Status ReadSnapshot(Codecs codecs, ByteSource& source, SnapshotSink& sink) {
  RETURN_IF_ERROR(SnapshotReader(codecs, source, sink).Read());
  return sink.Finish();
}

}  // namespace larder::rdb
