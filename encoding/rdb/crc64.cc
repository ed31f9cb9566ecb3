#include "encoding/rdb/crc64.h"

#include <isa-l/crc64.h>

namespace larder::rdb {

// ISA-L inverts the checksum on the way in and on the way out, and Redis does neither.
uint64_t Crc64(std::string_view bytes, uint64_t crc) {
  return ~crc64_jones_refl(~crc, reinterpret_cast<const unsigned char*>(bytes.data()),
                           bytes.size());
}

}  // namespace larder::rdb
