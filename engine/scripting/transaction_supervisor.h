#ifndef LARDER_ENGINE_SCRIPTING_TRANSACTION_SUPERVISOR_H_
#define LARDER_ENGINE_SCRIPTING_TRANSACTION_SUPERVISOR_H_

#include <string>

#include "engine/scripting/lua/interpreter.h"
#include "engine/system/log.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/transaction.h"

namespace larder {

// Lets Lua code run until a transaction is aborted. All code runs under one of these.
class TransactionSupervisor : public Supervisor {
 public:
  explicit TransactionSupervisor(Transaction& txn) : txn_(txn) {}

  Status Charge(uint64_t units) override {
    RETURN_IF_ERROR(Interruption::Charge(txn_, units));
    return txn_.io_mode() == IoMode::kMayWait ? txn_.CheckFits() : OkStatus();
  }
  Status Reserve(size_t bytes) override {
    RETURN_IF_ERROR(txn_.CheckFits(bytes));
    return txn_.ReserveForRead(bytes);
  }
  uint32_t NewSeed() override { return txn_.Random(uint64_t{1} << 32); }

  // For redis.log.
  virtual void WriteLog(LogLevel level, const std::string& line) { Log(level, line); }

 private:
  Transaction& txn_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_TRANSACTION_SUPERVISOR_H_
