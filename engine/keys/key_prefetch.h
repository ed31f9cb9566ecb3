#ifndef LARDER_ENGINE_KEYS_KEY_PREFETCH_H_
#define LARDER_ENGINE_KEYS_KEY_PREFETCH_H_

#include <cstddef>
#include <span>
#include <string_view>

// Fetches the records of keys that are about to be used, all at once. It takes no lock and changes
// no result, and a key need not exist.

namespace larder {

class Keyspace;

// As many as the hot cache prefetches at a time.
inline constexpr size_t kKeysFromMemory = 16;
// As many reads as a disk likes to have waiting.
inline constexpr size_t kKeysFromDisk = 128;

// From the hot cache into the processor's. Ignores the keys beyond kKeysFromMemory.
void PrefetchFromMemory(Keyspace& keyspace, int database, std::span<const std::string_view> keys);

struct KeyAndElement {
  std::string_view key;
  std::string_view element;
};

// The same for a field or a member of each key. False if none has a record of its own.
bool PrefetchElements(Keyspace& keyspace, int database, std::span<const KeyAndElement> elements);

// The keys that are not hot, into the block cache. Waits for the disk.
void PrefetchFromDisk(Keyspace& keyspace, int database, std::span<const std::string_view> keys);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_PREFETCH_H_
