#ifndef LARDER_ENGINE_KEYS_KEY_SELECTION_H_
#define LARDER_ENGINE_KEYS_KEY_SELECTION_H_

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "encoding/value_type.h"

namespace larder {

class Database;
class Transaction;
struct Entry;

// Some of the keys of a store; by default all. Those that have expired are never among them.
struct Selection {
  std::optional<int> database = {};
  std::optional<std::string> key = {};
  std::string pattern = "*";
  std::optional<ValueType> type = {};
  // Called for each key that a walk passes, selected or not, to show progress.
  std::function<void()> on_step = {};
};

using KeyVisitor = std::function<Status(Database db, std::string_view key, const Entry& entry)>;

// Visits the selected keys, by database and then in byte order. An error names its key.
Status ForEachKey(Transaction& txn, const Selection& selection, const KeyVisitor& visit);

}  // namespace larder

#endif  // LARDER_ENGINE_KEYS_KEY_SELECTION_H_
