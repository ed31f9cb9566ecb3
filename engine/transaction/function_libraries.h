// The stored function libraries: one record each, under FunctionKey(name), whose value is the
// library's source, shebang line included. The transaction must hold every lock.

#ifndef LARDER_ENGINE_TRANSACTION_FUNCTION_LIBRARIES_H_
#define LARDER_ENGINE_TRANSACTION_FUNCTION_LIBRARIES_H_

#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace larder {

class Transaction;

struct StoredLibrary {
  std::string name;
  std::string source;
};

// In the order of their names.
StatusOr<std::vector<StoredLibrary>> ReadLibraries(Transaction& txn);

void PutLibrary(Transaction& txn, std::string_view name, std::string_view source);
void DeleteLibrary(Transaction& txn, std::string_view name);
Status DeleteAllLibraries(Transaction& txn);

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_FUNCTION_LIBRARIES_H_
