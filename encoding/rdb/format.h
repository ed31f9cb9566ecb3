// The numbers of Redis's RDB format.
//
//   file    "REDIS" and four digits, records, kEnd, CRC-64 of all before it (from version 5)
//   record  an Opcode and its operands, or a Type, a key and a value
//   length  00xxxxxx | 01xxxxxx and a byte | 0x80 and 4 bytes | 0x81 and 8 bytes, highest first
//   string  a length and that many bytes, or a StringForm and its operands
//
// Times, scores and the checksum have their lowest byte first.

#ifndef LARDER_ENCODING_RDB_FORMAT_H_
#define LARDER_ENCODING_RDB_FORMAT_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace larder::rdb {

inline constexpr std::string_view kRedisMagic = "REDIS";
inline constexpr std::string_view kValkeyMagic = "VALKEY";
inline constexpr size_t kHeaderSize = 9;

inline constexpr int kFirstVersionWithChecksum = 5;
inline constexpr int kFirstValkeyVersion = 80;

// The versions that Larder writes. Only the later holds the expiry times of hash fields, and when
// a stream's consumer was last active.
enum class Version : uint8_t { kRedis70 = 10, kRedis74 = 12 };

// The two disagree on the types from 22 on.
enum class Dialect : uint8_t { kRedis, kValkey };

enum class Opcode : uint8_t {
  kSlotInfo = 244,
  kFunctionLibrary = 245,
  kPreReleaseFunction = 246,
  kModuleAuxiliary = 247,
  kIdleTime = 248,
  kFrequency = 249,
  kAuxiliary = 250,
  kDatabaseSize = 251,
  kExpiryMillis = 252,
  kExpirySeconds = 253,
  kSelectDatabase = 254,
  kEnd = 255,
};

enum class Type : uint8_t {
  kString = 0,
  kList = 1,
  kSet = 2,
  kSortedSetWithTextScores = 3,
  kHash = 4,
  kSortedSet = 5,
  kPreReleaseModule = 6,
  kModule = 7,
  kHashZipmap = 9,
  kListZiplist = 10,
  kIntset = 11,
  kSortedSetZiplist = 12,
  kHashZiplist = 13,
  kQuicklist = 14,
  kStream = 15,
  kHashListpack = 16,
  kSortedSetListpack = 17,
  kQuicklist2 = 18,
  kStream2 = 19,
  kSetListpack = 20,
  kStream3 = 21,
  kPreReleaseExpiringHash = 22,
  kValkeyExpiringHash = 22,
  kPreReleaseExpiringHashListpack = 23,
  kExpiringHash = 24,
  kExpiringHashListpack = 25,
  // With what XADD IDMP remembers, and then also with the entries that XNACK has released.
  kStream4 = 26,
  kStream5 = 27,
  kLastKnown = kStream5,
};

inline constexpr uint8_t kLength14 = 0x40;
inline constexpr uint8_t kLength32 = 0x80;
inline constexpr uint8_t kLength64 = 0x81;

// An integer stands for its decimal text. kLzf is followed by the compressed length, the full
// length and the compressed bytes.
enum class StringForm : uint8_t { kInt8 = 0xc0, kInt16, kInt32, kLzf };

// The flags of an entry in a stream's node.
inline constexpr int64_t kEntryDeleted = 1;
inline constexpr int64_t kEntryHasNodeFields = 2;

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_FORMAT_H_
