#include "encoding/keys.h"

#include "encoding/bytes.h"

namespace larder {
namespace {

template <typename Id>
RecordKey KeyWithId(RecordKind kind, Id id) {
  RecordKey key(kind);
  key.AppendOrdered(static_cast<uint64_t>(id));
  return key;
}

RecordKey KeyWithName(RecordKind kind, std::string_view name) {
  RecordKey key(kind);
  key.Append(name);
  return key;
}

}  // namespace

RecordKey& RecordKey::AppendLong(std::string_view bytes) {
  if (long_.empty()) long_.assign(short_.data(), size_);
  long_.append(bytes);
  size_ += bytes.size();
  return *this;
}

RecordKey CountersKey(DatabaseId database) { return KeyWithId(RecordKind::kCounters, database); }
RecordKey DatabaseKey(int number) { return KeyWithId(RecordKind::kDatabase, number); }
RecordKey GarbageKey(ObjectId object) { return KeyWithId(RecordKind::kGarbage, object); }
RecordKey GarbageKey(DatabaseId database) { return KeyWithId(RecordKind::kGarbage, database); }
RecordKey ObjectPrefix(ObjectId object) { return KeyWithId(RecordKind::kElement, object); }
RecordKey ExpiryPrefix(DatabaseId database) { return KeyWithId(RecordKind::kExpiry, database); }
RecordKey NextIdKey() { return KeyWithName(RecordKind::kSystem, "next-id"); }

RecordKey FunctionKey(std::string_view library) {
  return KeyWithName(RecordKind::kFunction, library);
}

RecordKey MetadataKey(DatabaseId database, std::string_view user_key) {
  RecordKey key = KeyWithId(RecordKind::kMetadata, database);
  key.Append(user_key);
  return key;
}

RecordKey ElementKey(ObjectId object, char space) {
  RecordKey key = ObjectPrefix(object);
  key.Append({&space, 1});
  return key;
}

RecordKey ExpiryKey(DatabaseId database, UnixMillis due, std::string_view user_key) {
  RecordKey key = ExpiryPrefix(database);
  key.AppendFixed64(Millis(due)).Append(user_key);
  return key;
}

std::string PrefixEnd(std::string_view prefix) {
  std::string end(prefix.substr(0, prefix.find_last_not_of('\xff') + 1));
  end.back() = static_cast<char>(static_cast<uint8_t>(end.back()) + 1);
  return end;
}

std::optional<ParsedKey> ParseKey(std::string_view key) {
  ByteReader reader(key);
  ParsedKey parsed{static_cast<RecordKind>(reader.Byte())};
  switch (parsed.kind) {
    case RecordKind::kFunction:
    case RecordKind::kSystem: break;
    case RecordKind::kCounters:
    case RecordKind::kDatabase:
    case RecordKind::kGarbage:
    case RecordKind::kPatchLog:
      parsed.id = reader.Ordered();
      if (!reader.empty()) return std::nullopt;
      break;
    case RecordKind::kElement:
    case RecordKind::kMetadata: parsed.id = reader.Ordered(); break;
    case RecordKind::kExpiry:
      parsed.id = reader.Ordered();
      parsed.due = static_cast<UnixMillis>(reader.Fixed64());
      break;
    default: return std::nullopt;
  }
  if (!reader.ok()) return std::nullopt;
  parsed.rest = reader.rest();
  return parsed;
}

}  // namespace larder
