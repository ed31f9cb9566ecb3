#include "engine/keys/key_selection.h"

#include "engine/keys/key_cursor.h"
#include "engine/record/fault.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

Status VisitDatabase(Database db, const Selection& selection, const KeyVisitor& visit) {
  KeyCursor keys(db, {selection.pattern, selection.type});
  if (selection.key) keys.Seek(*selection.key);
  while (keys.Next() && (!selection.key || keys.key() == *selection.key)) {
    if (selection.on_step) selection.on_step();
    if (!keys.matches()) continue;
    if (const Status status = visit(db, keys.key(), keys.entry()); !status.ok()) {
      const Fault fault{std::string(MessageOf(status)), db.number(), std::string(keys.key())};
      return {status.code(), fault.Describe()};
    }
  }
  return keys.status();
}

}  // namespace

Status ForEachKey(Transaction& txn, const Selection& selection, const KeyVisitor& visit) {
  for (int number = 0; number < txn.keyspace().database_count(); ++number) {
    const Database db(txn, number);
    if (selection.database.value_or(number) != number || db.counters().keys == 0) continue;
    RETURN_IF_ERROR(VisitDatabase(db, selection, visit));
  }
  return OkStatus();
}

}  // namespace larder
