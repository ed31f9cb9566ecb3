#ifndef LARDER_ENGINE_STORE_READ_SCOPE_H_
#define LARDER_ENGINE_STORE_READ_SCOPE_H_

#include <cstddef>

#include "engine/system/io_mode.h"

namespace larder {

// Surrounds a call that reads from RocksDB. RocksDB has no way to tell a memtable or a file that
// its reader may not wait, nor for those to refuse, so both pass through the thread. Outside any
// scope, as in a compaction, everything may wait.
class ReadScope {
 public:
  explicit ReadScope(IoMode io_mode) : io_mode_(io_mode) { current_ = this; }
  ReadScope(const ReadScope&) = delete;
  ReadScope& operator=(const ReadScope&) = delete;
  ~ReadScope() { current_ = nullptr; }

  // Lets a reader in kNoWait mode wait all the same, once.
  void AllowOneWait() { has_spare_wait_ = true; }
  // Asks the disk for each block that is needed, and for at least `bytes` from its start, even if
  // the reader will not wait for them.
  void ReadAhead(size_t bytes) { read_ahead_ = bytes; }

  // Whether something has refused. What was read then is worthless, whatever RocksDB says of it.
  bool would_block() const { return would_block_; }

  // The rest is for memtables and files.
  static bool MayWait() { return current_ == nullptr || current_->io_mode_ == IoMode::kMayWait; }
  static bool HasGivenUp() { return current_ != nullptr && current_->would_block_; }
  static size_t BytesToReadAhead() { return current_ == nullptr ? 0 : current_->read_ahead_; }
  // For a reader in kNoWait mode that may not even use its spare wait.
  static void GiveUp() { current_->would_block_ = true; }
  // For one that would have to wait. If this is false the reader has given up.
  static bool AskToWait() {
    if (MayWait()) return true;
    current_->would_block_ |= !current_->has_spare_wait_;
    current_->has_spare_wait_ = false;
    return !current_->would_block_;
  }

 private:
  static inline thread_local ReadScope* current_ = nullptr;

  const IoMode io_mode_;
  size_t read_ahead_ = 0;
  bool has_spare_wait_ = false;
  bool would_block_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_READ_SCOPE_H_
