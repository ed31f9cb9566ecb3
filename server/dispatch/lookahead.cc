#include "server/dispatch/lookahead.h"

#include <algorithm>
#include <span>

#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/session/session.h"

namespace larder {
namespace {

// Keeps the look at one enormous request short.
constexpr size_t kMaxBytes = 64 << 10;
constexpr int kLooksWithoutElements = 32;

}  // namespace

size_t Lookahead::Add(const Session& session, std::string_view pipeline) {
  if (session.database != database_) Fetch();
  database_ = session.database;
  return Gather(pipeline, kKeysFromMemory);
}

void Lookahead::Fetch() {
  if (keys_.empty()) return;
  PrefetchFromMemory(dispatcher_.keyspace_, database_, keys_);
  if (looks_without_elements_ > 0) {
    --looks_without_elements_;
  } else if (!elements_.empty() && !PrefetchElements(dispatcher_.keyspace_, database_, elements_)) {
    looks_without_elements_ = kLooksWithoutElements;
  }
  keys_.clear();
  elements_.clear();
}

size_t Lookahead::FromDisk(const Session& session, const Command& command, Args args,
                           std::string_view pipeline) {
  AddKeys(command, args);
  for (const QueuedCommand& queued : session.multi.queued) {
    AddKeys(*queued.command, queued.request.args());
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
    if (command != nullptr && command->Accepts(args.size())) AddKeys(*command, args);
  }
  return seen;
}

void Lookahead::AddKeys(const CommandSpec& command, Args args) {
  if (command.Has(kPubSub)) return;
  found_.clear();
  command.FindKeys(args, found_);
  for (const KeyArgument& argument : found_) keys_.push_back(argument.key);
  const KeySpec& spec = command.keys.front();
  const int64_t element = spec.element < 0 ? std::ssize(args) + spec.element : spec.element;
  if (element != 0 && element < std::ssize(args)) {
    elements_.push_back({args[spec.first], args[element]});
  }
}

}  // namespace larder
