#ifndef LARDER_ENCODING_HASH_FUNCTION_H_
#define LARDER_ENCODING_HASH_FUNCTION_H_

#include <cstdint>
#include <string_view>

namespace larder {

// XXH3, 64 bits. With the seed zero it is part of the format: it orders the fields of a hash.
uint64_t HashBytes(std::string_view bytes, uint64_t seed = 0);

}  // namespace larder

#endif  // LARDER_ENCODING_HASH_FUNCTION_H_
