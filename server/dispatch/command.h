// A row of the command table. Dispatch, locking, COMMAND and the command reference all read it.

#ifndef LARDER_SERVER_DISPATCH_COMMAND_H_
#define LARDER_SERVER_DISPATCH_COMMAND_H_

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "server/resp/args.h"
#include "server/spec/command_spec.h"

namespace larder {

class Call;
class Features;
class KeyLocks;
class Session;
class SessionCall;

// A handler together with the features that it has been given.
using BoundHandler = std::function<Status(SessionCall& call)>;

// Reads the arguments, works through the transaction and writes one reply. If it returns an error,
// that is the reply, and what it wrote is undone.
struct Handler {
  // One that needs only the data. For any other, see `With` in features.h.
  using Plain = Status (*)(Call& call);
  using Binder = BoundHandler (*)(const Features& features);

  constexpr Handler() = default;
  constexpr Handler(Plain function) : plain(function) {}  // NOLINT(google-explicit-constructor)
  constexpr explicit Handler(Binder function) : bind(function) {}

  // At most one of them is set.
  Plain plain = nullptr;
  Binder bind = nullptr;
};

// Adds the locks for the commands that a session has queued.
using QueueLockFinder = void (*)(const Session& session, KeyLocks& locks);

struct CommandRow {
  // In lower case. A subcommand is "config|get"; its container and HELP need no rows.
  std::string_view name;
  // The number of arguments with the name, or if negative the least number.
  int arity;
  uint32_t flags;
  std::array<KeySpec, 2> keys;
  Handler handler;
  // The arguments after the name, such as "key [COUNT count]", and one sentence of help.
  std::string_view syntax;
  std::string_view summary;
  LockFinder add_locks = nullptr;
  // Only for a command that is not itself queued.
  QueueLockFinder add_queue_locks = nullptr;
};

// The rows of one file of handlers.
struct CommandFamily {
  // The group that COMMAND DOCS gives, such as "sorted-set", which also decides an ACL category.
  std::string_view group;
  std::span<const CommandRow> rows;
};

// A row in its place in the table.
struct Command : CommandSpec {
  // False for a mere container of subcommands.
  bool has_handler() const { return handler.plain != nullptr || handler.bind != nullptr; }

  Handler handler;
  // What runs if there is no plain handler. CommandTable::Bind sets it.
  BoundHandler bound_handler;
  QueueLockFinder add_queue_locks = nullptr;
  std::vector<const Command*> subcommands;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_COMMAND_H_
