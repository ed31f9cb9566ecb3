#include "engine/record/record.h"

#include <jemalloc/jemalloc.h>

#include <new>

#include "engine/memory/allocator.h"

// Sanitizer builds and unit tests are linked without jemalloc.
#pragma weak dallocx

namespace larder {
namespace {

// A thread's cache would hand the place of each evicted record to the next new one. So a hot cache
// that has shrunk would stay spread over all its former pages. What goes past that cache lets them
// drain, and doing so only now and then spares most frees a lock.
void Free(void* memory) {
  constexpr unsigned kDirectOneIn = 8;
  thread_local unsigned frees = 0;
  if (!MemoryIsPlentiful() && ++frees % kDirectOneIn == 0 && &dallocx != nullptr) {
    dallocx(memory, MALLOCX_TCACHE_NONE);
  } else {
    ::operator delete(memory);
  }
}

}  // namespace

Record::Record(State state, std::string_view key, std::string_view value, std::string_view more) {
  const size_t value_size = value.size() + more.size();
  void* memory = ::operator new(sizeof(Header) + key.size() + value_size);
  header_ = new (memory)
      Header{1, 0, static_cast<uint32_t>(key.size()), static_cast<uint32_t>(value_size), 0, state};
  char* out = reinterpret_cast<char*>(header_ + 1);
  for (const std::string_view part : {key, value, more}) out += part.copy(out, part.size());
}

Record Record::Overwritten(std::string_view key, std::string_view value, size_t offset,
                           std::string_view bytes) {
  assert(offset + bytes.size() <= value.size());
  Record record = Present(key, value);
  bytes.copy(const_cast<char*>(record.value().data()) + offset, bytes.size());
  return record;
}

void Record::Release() {
  if (header_->handles.fetch_sub(1, std::memory_order_acq_rel) == 1) Free(header_);
}

}  // namespace larder
