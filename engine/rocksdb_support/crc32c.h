#ifndef LARDER_ENGINE_ROCKSDB_SUPPORT_CRC32C_H_
#define LARDER_ENGINE_ROCKSDB_SUPPORT_CRC32C_H_

#include <cstdint>
#include <string_view>

namespace larder {

// The checksum of RocksDB's logs, by the processor's own instructions where it has them. `before`
// is that of the bytes that precede these.
uint32_t Crc32c(std::string_view bytes, uint32_t before = 0);

}  // namespace larder

#endif  // LARDER_ENGINE_ROCKSDB_SUPPORT_CRC32C_H_
