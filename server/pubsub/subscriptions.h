#ifndef LARDER_SERVER_PUBSUB_SUBSCRIPTIONS_H_
#define LARDER_SERVER_PUBSUB_SUBSCRIPTIONS_H_

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"
#include "server/session/undelivered_output.h"

namespace larder {

// What a client can subscribe to. Each kind has names of its own.
enum class Topic : uint8_t { kChannel, kPattern, kShardChannel };

// Who listens to what, on all loops. Every subscriber gets messages in one and the same order, and
// none is pushed to it once its Remove has returned. Thread-safe.
class Subscriptions : public Observer {
 public:
  Subscriptions(MemoryAccount& account, UndeliveredOutput& undelivered)
      : account_(account), undelivered_(undelivered), memory_(account, MemoryUse::kRegistrations) {}

  // Whether there is memory for adding these.
  Status Admit(Words names) const;
  // Both do nothing if it is so already.
  void Add(Session& session, Topic topic, std::string_view name);
  void Remove(Session& session, Topic topic, std::string_view name);

  // Pushes a message to the subscribers of `channel`, and unless it is a shard channel to those of
  // the patterns that match it. Returns the number of messages.
  size_t Publish(Topic topic, std::string_view channel, std::string_view message,
                 GroupId dependency);
  // What Publish would return.
  size_t CountReceivers(Topic topic, std::string_view channel) const;

  std::vector<std::string> NamesOf(const Session& session, Topic topic) const;
  size_t CountOf(const Session& session, Topic topic) const;

  // The names that have a subscriber.
  std::vector<std::string> Names(Topic topic, std::optional<std::string_view> pattern) const;
  // More than a copy of them takes.
  size_t memory() const;
  size_t CountNames(Topic topic) const;
  size_t CountSubscribers(Topic topic, std::string_view name) const;

  void OnReset(Session& session) override;

 private:
  template <typename T>
  struct ByTopic : std::array<T, 3> {
    T& of(Topic topic) { return (*this)[static_cast<size_t>(topic)]; }
    const T& of(Topic topic) const { return (*this)[static_cast<size_t>(topic)]; }
  };
  using Audience = std::set<Session*>;

  // Calls visit(audience, pattern), where the pattern is null for the channel's own audience.
  template <typename Visit>
  void ForEachAudience(Topic topic, std::string_view channel, Visit visit) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const MemoryAccount& account_;
  UndeliveredOutput& undelivered_;
  mutable Mutex mutex_;
  MemoryCharge memory_ ABSL_GUARDED_BY(mutex_);
  ByTopic<std::map<std::string, Audience, std::less<>>> audiences_ ABSL_GUARDED_BY(mutex_);
  // By client id. These are views of the keys above.
  std::map<uint64_t, ByTopic<std::set<std::string_view>>> names_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_PUBSUB_SUBSCRIPTIONS_H_
