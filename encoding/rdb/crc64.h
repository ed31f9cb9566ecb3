#ifndef LARDER_ENCODING_RDB_CRC64_H_
#define LARDER_ENCODING_RDB_CRC64_H_

#include <cstdint>
#include <string_view>

namespace larder::rdb {

// The checksum of RDB files and DUMP payloads: CRC-64 with Jones's polynomial, reflected. `crc` is
// the checksum of the bytes before these.
uint64_t Crc64(std::string_view bytes, uint64_t crc = 0);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_CRC64_H_
