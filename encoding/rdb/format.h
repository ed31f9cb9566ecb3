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

// How a value is encoded. Each Codec has the numbers of its own type.
enum class Type : uint8_t {
  // A module's id, and then the module's data.
  kPreReleaseModule = 6,
  kModule = 7,
  kLastOfValkey = 22,
};

inline constexpr uint8_t kLength14 = 0x40;
inline constexpr uint8_t kLength32 = 0x80;
inline constexpr uint8_t kLength64 = 0x81;

// An integer stands for its decimal text. kLzf is followed by the compressed length, the full
// length and the compressed bytes.
enum class StringForm : uint8_t { kInt8 = 0xc0, kInt16, kInt32, kLzf };

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_FORMAT_H_
