#ifndef LARDER_ENGINE_TRANSACTION_ENCODING_LIMITS_H_
#define LARDER_ENGINE_TRANSACTION_ENCODING_LIMITS_H_

#include <atomic>
#include <cstdint>

namespace larder {

// Redis's options of the same names. They decide what clients can see of Redis's encodings (see
// RedisEncoding), not how Larder lays a value out. They may change while transactions run.
struct EncodingLimits {
  std::atomic<int64_t> hash_max_listpack_entries = 512;
  std::atomic<int64_t> hash_max_listpack_value = 64;
  std::atomic<int64_t> list_max_listpack_size = -2;
  std::atomic<int64_t> set_max_intset_entries = 512;
  std::atomic<int64_t> set_max_listpack_entries = 128;
  std::atomic<int64_t> set_max_listpack_value = 64;
  std::atomic<int64_t> zset_max_listpack_entries = 128;
  std::atomic<int64_t> zset_max_listpack_value = 64;
  std::atomic<int64_t> hll_sparse_max_bytes = 3000;
  std::atomic<int64_t> stream_node_max_bytes = 4096;
  std::atomic<int64_t> stream_node_max_entries = 100;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_ENCODING_LIMITS_H_
