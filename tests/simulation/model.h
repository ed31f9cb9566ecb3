// What the store should hold, in the simplest terms, and the transactions that change both.

#ifndef LARDER_TESTS_SIMULATION_MODEL_H_
#define LARDER_TESTS_SIMULATION_MODEL_H_

#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "encoding/snapshot_sink.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_type.h"
#include "tests/simulation/chance.h"

namespace larder {
class Transaction;
}

namespace larder::simulation {

struct Value {
  struct Member {
    bool operator==(const Member&) const = default;

    // A field's value or a score.
    std::string text;
    UnixMillis expire_at = kNever;
  };

  bool operator==(const Value&) const = default;

  ValueType type = ValueType::kString;
  UnixMillis expire_at = kNever;
  // A string as one item, the elements of a list, or the entries of a stream.
  std::vector<std::string> items;
  std::map<std::string, Member> members;
};

// A database's number and a key's name.
using Key = std::pair<int, std::string>;

// The keys that are stored, also those whose time has passed. Copies share their values.
using Model = std::map<Key, std::shared_ptr<const Value>>;

// The first key in which the two differ, as text; empty if there is none.
std::string Difference(const Model& a, const Model& b);

// Drops the key, or those of its fields, that have expired. Returns whether there were any.
bool Expire(Model& model, const Key& key, UnixMillis now);

// Runs a few random commands in `txn`, which has every lock, and does the same to `model`.
Status RunCommands(Transaction& txn, Model& model, Chance& chance);

// A sink that adds what it is sent to `model`.
std::unique_ptr<SnapshotSink> NewModelBuilder(Model& model);

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_MODEL_H_
