#include "server/dispatch/lookahead.h"

#include <algorithm>
#include <span>

#include "engine/keys/key_prefetch.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/session/session.h"

namespace larder {
namespace {

// Keeps the look at one enormous request short.
constexpr size_t kMaxBytes = 64 << 10;

}  // namespace

size_t Lookahead::FromMemory(const Session& session, std::string_view pipeline) {
  keys_.clear();
  const size_t seen = Gather(pipeline, kKeysFromMemory);
  PrefetchFromMemory(dispatcher_.keyspace_, session.database, keys_);
  return seen;
}

size_t Lookahead::FromDisk(const Session& session, const Command& command, Args args,
                           std::string_view pipeline) {
  keys_.clear();
  Add(command, args);
  for (const QueuedCommand& queued : session.multi.queued) {
    Add(*queued.command, queued.request.args());
  }
  if (keys_.empty()) return 0;
  const size_t seen = Gather(pipeline, kKeysFromDisk);
  if (keys_.size() == 1) return seen;

  for (std::span rest(keys_); !rest.empty() && !dispatcher_.stopping() && !session.killed();) {
    const size_t count = std::min(rest.size(), kKeysFromDisk);
    PrefetchFromDisk(dispatcher_.keyspace_, session.database, rest.first(count));
    rest = rest.subspan(count);
  }
  return seen;
}

size_t Lookahead::Gather(std::string_view pipeline, size_t most) {
  pipeline = pipeline.substr(0, kMaxBytes);
  size_t seen = 0;
  while (keys_.size() < most && seen < pipeline.size()) {
    // The words of an inline request would not outlast the next one.
    if (pipeline[seen] != '*') return pipeline.size();
    const size_t size = parser_.Parse(pipeline.substr(seen), {}).value_or(0);
    if (size == 0) {
      parser_ = {};
      return seen != 0 ? seen : pipeline.size();
    }
    seen += size;
    const Args args = parser_.words();
    const Command* command = args.empty() ? nullptr : dispatcher_.commands().Find(args[0]);
    if (command != nullptr && command->Accepts(args.size())) Add(*command, args);
  }
  return seen;
}

void Lookahead::Add(const CommandSpec& command, Args args) {
  if (command.Has(kPubSub)) return;
  found_.clear();
  command.FindKeys(args, found_);
  for (const KeyArgument& argument : found_) keys_.push_back(argument.key);
}

}  // namespace larder
