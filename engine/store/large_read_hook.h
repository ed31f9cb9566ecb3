#ifndef LARDER_ENGINE_STORE_LARGE_READ_HOOK_H_
#define LARDER_ENGINE_STORE_LARGE_READ_HOOK_H_

#include <cstddef>
#include <utility>

#include "absl/functional/function_ref.h"

namespace larder {

// Lets a reader wait for memory before RocksDB fills a large block. Only the table file knows a
// block's size in time, and RocksDB gives it no way to tell its reader, so this passes through the
// thread as the ReadScope does.
class LargeReadHook {
 public:
  // While this lives, its thread's reads call `reserve`, which outlives it, with the bytes that
  // they are about to take.
  explicit LargeReadHook(absl::FunctionRef<void(size_t)> reserve)
      : reserve_(reserve), outer_(std::exchange(innermost_, this)) {}
  LargeReadHook(const LargeReadHook&) = delete;
  LargeReadHook& operator=(const LargeReadHook&) = delete;
  ~LargeReadHook() { innermost_ = outer_; }

  // For a table file.
  static void Reserve(size_t bytes) {
    if (innermost_ != nullptr) innermost_->reserve_(bytes);
  }

 private:
  static inline thread_local LargeReadHook* innermost_ = nullptr;

  const absl::FunctionRef<void(size_t)> reserve_;
  LargeReadHook* const outer_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_LARGE_READ_HOOK_H_
