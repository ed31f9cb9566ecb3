#include "engine/rocksdb_support/crc32c.h"

#include <isa-l/crc.h>

#include <algorithm>
#include <cstddef>

namespace larder {

uint32_t Crc32c(std::string_view bytes, uint32_t before) {
  constexpr size_t kMaxPiece = 1 << 30;
  uint32_t state = ~before;
  while (!bytes.empty()) {
    const size_t size = std::min(bytes.size(), kMaxPiece);
    auto* piece = reinterpret_cast<unsigned char*>(const_cast<char*>(bytes.data()));
    state = crc32_iscsi(piece, static_cast<int>(size), state);
    bytes.remove_prefix(size);
  }
  return ~state;
}

}  // namespace larder

// Debian builds RocksDB for processors without those instructions, and its own function would hold
// the log to 600 MB a second. A program's definition goes before a shared library's. Where this one
// is not taken, the results are the same.
namespace rocksdb::crc32c {

[[gnu::weak]] uint32_t Extend(uint32_t before, const char* bytes, size_t size) {
  return larder::Crc32c({bytes, size}, before);
}

}  // namespace rocksdb::crc32c
