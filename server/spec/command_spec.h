#ifndef LARDER_SERVER_SPEC_COMMAND_SPEC_H_
#define LARDER_SERVER_SPEC_COMMAND_SPEC_H_

#include <array>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "server/resp/args.h"

namespace larder {

class KeyLocks;

enum CommandFlag : uint32_t {
  // Redis's flags, which COMMAND shows.
  kWrite = 1 << 0,
  kReadOnly = 1 << 1,
  kDenyOom = 1 << 2,
  kAdmin = 1 << 3,
  kPubSub = 1 << 4,
  kNoScript = 1 << 5,
  kBlocking = 1 << 6,
  kLoading = 1 << 7,
  kStale = 1 << 8,
  kSkipMonitor = 1 << 9,
  kSkipSlowlog = 1 << 10,
  kFast = 1 << 11,
  kNoAuth = 1 << 12,
  kMayReplicate = 1 << 13,
  kNoMandatoryKeys = 1 << 14,
  kNoMulti = 1 << 15,
  kAllowBusy = 1 << 16,

  // ACL categories that neither the family nor the flags above imply.
  kDangerous = 1 << 17,
  kConnectionCategory = 1 << 18,
  kKeyspaceCategory = 1 << 19,

  // May touch any key or database, so it runs alone.
  kLocksEverything = 1 << 20,
  // Has no side effect outside its transaction, although it is neither kWrite nor kReadOnly.
  kRepeatable = 1 << 21,
  // Always needs a transaction that may wait, and so a worker.
  kSlow = 1 << 22,
  // Does not reset the idle time of its keys.
  kNoTouch = 1 << 23,
  // Runs at once between MULTI and EXEC.
  kNotQueued = 1 << 24,
  // Allowed to a RESP2 client that is subscribed.
  kWhileSubscribed = 1 << 25,
  // Its reply follows every push that was sent to the client while it ran.
  kAfterPushes = 1 << 26,
  // Runs a script, and is reported before the commands that the script calls.
  kRunsScript = 1 << 27,
  // Reads data that it does not lock. By itself it sees one moment and keeps nobody waiting. A
  // MULTI that queues it takes every lock, so that its other commands see that same moment.
  kReadsUnlocked = 1 << 28,
  // Reads or changes the options or the users, which no key lock covers. Such commands, and the
  // transactions that queue one, run one at a time.
  kLocksSettings = 1 << 29,
};

// What a command does with a key, in the terms of Redis's key specifications.
enum KeyUse : uint16_t {
  kKeyRO = 1 << 0,
  kKeyRW = 1 << 1,
  kKeyOW = 1 << 2,
  kKeyRM = 1 << 3,
  kKeyAccess = 1 << 4,
  kKeyUpdate = 1 << 5,
  kKeyInsert = 1 << 6,
  kKeyDelete = 1 << 7,
  // A shard channel, which stands where a key would.
  kNotAKey = 1 << 8,

  kInspects = kKeyRO,                            // STRLEN
  kReads = kKeyRO | kKeyAccess,                  // GET
  kInserts = kKeyRW | kKeyInsert,                // LPUSH
  kUpdates = kKeyRW | kKeyUpdate,                // HSET
  kEdits = kKeyRW | kKeyAccess | kKeyUpdate,     // INCR
  kRemovesFrom = kKeyRW | kKeyDelete,            // HDEL
  kPopsFrom = kKeyRW | kKeyAccess | kKeyDelete,  // LPOP
  kOverwrites = kKeyOW | kKeyUpdate,             // MSET
  kCreates = kKeyOW | kKeyInsert,                // SETNX
  kDeletes = kKeyRM | kKeyDelete,                // DEL
};

struct KeyArgument {
  std::string_view key;
  KeyUse use;
};

// Where some of a command's keys are among its arguments. Make one with the functions below.
struct KeySpec {
  enum class Kind : uint8_t { kNone, kRange, kCounted, kFound };
  // Appends the keys. It gets any arguments that fit the command's arity.
  using Finder = void (*)(Args args, std::vector<KeyArgument>& keys);

  Kind kind = Kind::kNone;
  KeyUse use{};
  int first = 0;
  int last = 0;
  int step = 0;
  Finder finder = nullptr;
  int element = 0;
};

// Arguments `first` to `last`, where -1 is the last of all.
constexpr KeySpec KeyRange(int first, int last, KeyUse use, int step = 1) {
  return {KeySpec::Kind::kRange, use, first, last, step};
}
constexpr KeySpec Key(int index, KeyUse use) { return KeyRange(index, index, use); }
// A key, and the argument that names a field or a member of it, where -1 is the last of all. That
// is only a hint for Lookahead.
constexpr KeySpec KeyWithElement(int index, int element, KeyUse use) {
  KeySpec spec = Key(index, use);
  spec.element = element;
  return spec;
}
// A number at `index`, and then that many keys.
constexpr KeySpec CountedKeys(int index, KeyUse use) {
  return {KeySpec::Kind::kCounted, use, index};
}
constexpr KeySpec FoundKeys(KeySpec::Finder finder, KeyUse use) {
  return {.kind = KeySpec::Kind::kFound, .use = use, .finder = finder};
}

// Adds the locks that a request needs beyond those that its keys and flags call for.
using LockFinder = void (*)(Args args, KeyLocks& locks);

// All that is known of a command but how to run it.
struct CommandSpec {
  bool Has(uint32_t any_of) const { return (flags & any_of) != 0; }
  bool Accepts(size_t arguments) const {
    return arity >= 0 ? std::cmp_equal(arguments, arity)
                      : std::cmp_greater_equal(arguments, -arity);
  }

  // Appends to `found`. Unless all keys are in ranges, the command must accept `args`.
  void FindKeys(Args args, std::vector<KeyArgument>& found) const;

  // As in CommandRow.
  std::string_view name;
  int arity = 0;
  uint32_t flags = 0;
  std::array<KeySpec, 2> keys;
  std::string_view syntax;
  std::string_view summary;
  LockFinder add_locks = nullptr;

  std::string_view group;
  // Its index in the table.
  size_t id = 0;
};

// Redis's error for a request with too few or too many arguments.
Status ArityError(std::string_view command_name);
// The same for a subcommand that takes fewer arguments than its arity can say.
Status SubcommandArityError(Args args);

}  // namespace larder

#endif  // LARDER_SERVER_SPEC_COMMAND_SPEC_H_
