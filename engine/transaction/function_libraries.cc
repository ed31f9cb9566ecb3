#include "engine/transaction/function_libraries.h"

#include <cassert>

#include "encoding/keys.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/transaction.h"

namespace larder {

StatusOr<std::vector<StoredLibrary>> ReadLibraries(Transaction& txn) {
  const RecordKey prefix(RecordKind::kFunction);
  std::vector<StoredLibrary> libraries;
  Cursor cursor(txn, prefix);
  while (cursor.Next()) {
    libraries.push_back(
        {std::string(cursor.key().substr(prefix.view().size())), std::string(cursor.value())});
  }
  RETURN_IF_ERROR(cursor.status());
  return libraries;
}

void PutLibrary(Transaction& txn, std::string_view name, std::string_view source) {
  assert(txn.HasEveryLock());
  txn.Put(FunctionKey(name), source);
}

void DeleteLibrary(Transaction& txn, std::string_view name) {
  assert(txn.HasEveryLock());
  txn.Delete(FunctionKey(name));
}

Status DeleteAllLibraries(Transaction& txn) {
  assert(txn.HasEveryLock());
  Cursor cursor(txn, RecordKey(RecordKind::kFunction));
  while (cursor.Next()) txn.Delete(cursor.key());
  return cursor.status();
}

}  // namespace larder
