#include "server/dispatch/lookahead.h"

#include <algorithm>
#include <string>

#include "encoding/keys.h"
#include "engine/cache/hot_cache.h"
#include "engine/engine.h"
#include "engine/store/store.h"
#include "server/dispatch/command_table.h"
#include "server/server.h"
#include "server/session.h"

namespace larder {
namespace {

// Keeps the look at one enormous request short.
constexpr size_t kMaxBytes = 64 << 10;
// As many reads as a disk likes to have waiting.
constexpr size_t kKeysAtOnce = 128;

}  // namespace

size_t Lookahead::FromMemory(const Session& session, std::string_view pipeline) {
  keys_.clear();
  const size_t seen = Gather(pipeline, HotCache::Prefetcher::kMaxKeys);
  Engine& engine = server_.engine();
  const DatabaseId database = engine.catalog().IdOf(session.database);
  HotCache::Prefetcher prefetcher(engine.hot_cache());
  for (size_t i = 0; i < std::min(keys_.size(), HotCache::Prefetcher::kMaxKeys); ++i) {
    prefetcher.Add(MetadataKey(database, keys_[i].key));
  }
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
  const size_t seen = Gather(pipeline, kKeysAtOnce);
  if (keys_.size() == 1) return seen;

  Engine& engine = server_.engine();
  const DatabaseId database = engine.catalog().IdOf(session.database);
  for (auto key = keys_.begin(); key != keys_.end() && !server_.stopping() && !session.killed();) {
    std::vector<std::string> cold;
    for (; key != keys_.end() && cold.size() < kKeysAtOnce; ++key) {
      const RecordKey record = MetadataKey(database, key->key);
      if (!engine.hot_cache().Contains(record)) cold.emplace_back(record.view());
    }
    engine.store().Prefetch(std::move(cold));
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
    const Command* command = args.empty() ? nullptr : server_.commands().Find(args[0]);
    if (command != nullptr && command->Accepts(args.size())) Add(*command, args);
  }
  return seen;
}

void Lookahead::Add(const Command& command, Args args) {
  if (!command.Has(kPubSub)) command.FindKeys(args, keys_);
}

}  // namespace larder
