#ifndef LARDER_ENCODING_IDS_H_
#define LARDER_ENCODING_IDS_H_

#include <cstdint>

namespace larder {

// Object ids and database ids come from one counter and are never reused.

// Names the element records of one large value, whatever key it has.
enum class ObjectId : uint64_t {};
inline constexpr ObjectId kNoObject{0};

// Names the records of one database, whatever number it has.
enum class DatabaseId : uint64_t {};

// Until it is flushed or swapped, a database has its number as its id. The counter starts above
// all of those.
inline constexpr uint64_t kMaxDatabases = 65536;
inline constexpr uint64_t kFirstCountedId = kMaxDatabases;

// The counter is the primary's. A read on a replica that needs scratch space on the disk takes an
// id from here on, which no key ever gets.
inline constexpr uint64_t kFirstLocalId = uint64_t{1} << 62;
constexpr bool IsLocalId(uint64_t id) { return id >= kFirstLocalId; }

}  // namespace larder

#endif  // LARDER_ENCODING_IDS_H_
