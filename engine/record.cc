#include "engine/record.h"

#include <algorithm>
#include <bit>
#include <new>

namespace larder {

Record::Record(State state, std::string_view key, std::string_view value, std::string_view more) {
  const size_t value_size = value.size() + more.size();
  void* memory = ::operator new(sizeof(Header) + key.size() + value_size);
  header_ = new (memory)
      Header{1, 0, static_cast<uint32_t>(key.size()), static_cast<uint32_t>(value_size), 0, state};
  char* out = reinterpret_cast<char*>(header_ + 1);
  for (const std::string_view part : {key, value, more}) out += part.copy(out, part.size());
}

void Record::Release() {
  if (header_->handles.fetch_sub(1, std::memory_order_acq_rel) == 1) ::operator delete(header_);
}

size_t Record::footprint() const {
  // jemalloc has four size classes for each doubling.
  const size_t size = sizeof(Header) + header_->key_size + header_->value_size;
  const size_t step = std::max<size_t>(16, std::bit_floor(size) / 4);
  return (size + step - 1) & ~(step - 1);
}

}  // namespace larder
