#ifndef LARDER_ENGINE_TRANSACTION_INTERRUPTION_H_
#define LARDER_ENGINE_TRANSACTION_INTERRUPTION_H_

#include <cstdint>
#include <functional>
#include <utility>

#include "encoding/status.h"
#include "engine/transaction/transaction.h"

namespace larder {

// A way to end long work that nobody wants any more. While one of these lives, its thread's reads
// and replies call `check` every few milliseconds, and an error aborts their transaction. They
// nest.
class Interruption {
 public:
  explicit Interruption(std::function<Status()> check)
      : check_(std::move(check)), outer_(std::exchange(innermost, this)) {}
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption() { innermost = outer_; }

  // Transaction::Charge, for work that may go on for long.
  static Status Charge(Transaction& txn, uint64_t units) {
    if (innermost != nullptr && (innermost->unchecked_work_ += units) >= kWorkPerCheck) {
      innermost->unchecked_work_ = 0;
      for (const Interruption* each = innermost; each != nullptr; each = each->outer_) {
        if (Status status = each->check_(); !status.ok()) return txn.Abort(std::move(status));
      }
    }
    return txn.Charge(units);
  }

 private:
  static constexpr uint64_t kWorkPerCheck = 2048;

  static inline thread_local Interruption* innermost = nullptr;

  const std::function<Status()> check_;
  Interruption* const outer_;
  uint64_t unchecked_work_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_INTERRUPTION_H_
