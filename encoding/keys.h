// The key of every record. docs/format.md gives the same layouts with their values.
//
//   'c' database-id                      counters
//   'd' database-number                  that number's database id
//   'e' object-id space suffix           element; the value's type chooses space and suffix
//   'f' name                             function library
//   'g' id                               garbage: an object or database that awaits reclaim
//   'k' database-id user-key             metadata
//   'l' sequence                         patch log
//   's' name                             a fact about the store as a whole
//   'x' database-id time user-key        expiry index
//
// Ids and numbers are written with AppendOrdered, and the time with AppendFixed64.

#ifndef LARDER_ENCODING_KEYS_H_
#define LARDER_ENCODING_KEYS_H_

#include <array>
#include <cassert>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/bytes.h"
#include "encoding/ids.h"
#include "encoding/time.h"

namespace larder {

enum class RecordKind : char {
  kCounters = 'c',
  kDatabase = 'd',
  kElement = 'e',
  kFunction = 'f',
  kGarbage = 'g',
  kMetadata = 'k',
  kPatchLog = 'l',
  kSystem = 's',
  kExpiry = 'x',
};

// A record's key under construction. One of ordinary length allocates nothing.
class RecordKey {
 public:
  explicit RecordKey(RecordKind kind) : size_(1) { short_[0] = static_cast<char>(kind); }

  RecordKey& Append(std::string_view bytes) {
    if (size_ + bytes.size() > short_.size()) return AppendLong(bytes);
    size_ += bytes.copy(short_.data() + size_, bytes.size());
    return *this;
  }
  RecordKey& AppendFixed64(uint64_t value) {
    value = __builtin_bswap64(value);
    return Append({reinterpret_cast<const char*>(&value), sizeof value});
  }
  RecordKey& AppendOrdered(uint64_t value) {
    if (size_ + kMaxOrderedBytes <= short_.size()) {
      size_ += WriteOrdered(short_.data() + size_, value);
      return *this;
    }
    std::array<char, kMaxOrderedBytes> bytes{};
    return Append({bytes.data(), WriteOrdered(bytes.data(), value)});
  }

  std::string_view view() const { return {long_.empty() ? short_.data() : long_.data(), size_}; }
  operator std::string_view() const { return view(); }  // NOLINT(google-explicit-constructor)

 private:
  RecordKey& AppendLong(std::string_view bytes);

  size_t size_;
  std::array<char, 120> short_;
  std::string long_;
};

RecordKey CountersKey(DatabaseId database);
RecordKey DatabaseKey(int number);
RecordKey FunctionKey(std::string_view library);
RecordKey GarbageKey(ObjectId object);
RecordKey GarbageKey(DatabaseId database);
RecordKey MetadataKey(DatabaseId database, std::string_view user_key);
RecordKey NextIdKey();

// What all the elements of an object start with.
RecordKey ObjectPrefix(ObjectId object);
// What the elements in one of its spaces start with. Append the suffix.
RecordKey ElementKey(ObjectId object, char space);

RecordKey ExpiryPrefix(DatabaseId database);
RecordKey ExpiryKey(DatabaseId database, UnixMillis due, std::string_view user_key);

// The first key after all that start with `prefix`, which starts with a RecordKind.
std::string PrefixEnd(std::string_view prefix);

// A record's key taken apart. `rest` is the user key, the name, or an element's space and suffix.
struct ParsedKey {
  RecordKind kind;
  uint64_t id = 0;
  UnixMillis due = kNever;
  std::string_view rest;
};

// Nothing if `key` has none of the layouts above.
std::optional<ParsedKey> ParseKey(std::string_view key);

inline RecordKind KindOf(std::string_view key) {
  assert(!key.empty());
  return static_cast<RecordKind>(key.front());
}

// The values of a garbage record.
inline constexpr std::string_view kGarbageObject = "o";
inline constexpr std::string_view kGarbageDatabase = "d";

}  // namespace larder

#endif  // LARDER_ENCODING_KEYS_H_
