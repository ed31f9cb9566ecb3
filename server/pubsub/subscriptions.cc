#include "server/pubsub/subscriptions.h"

#include <algorithm>

#include "encoding/glob.h"
#include "server/session/session.h"

namespace larder {
namespace {

// A name's node among the audiences, and a subscriber's in its audience and among its own names.
size_t FootprintOfName(std::string_view name) { return 144 + name.size() + name.size() / 8; }
constexpr size_t kBytesPerSubscription = 96;

// A client that was killed stays subscribed until its loop closes it.
size_t CountAlive(const std::set<Session*>& audience) {
  return std::ranges::count(audience, false, &Session::killed);
}

std::string MessageFrame(int protocol, Topic topic, const std::string* pattern,
                         std::string_view channel, std::string_view message) {
  Reply frame(protocol);
  if (pattern != nullptr) {
    frame.Push(4);
    frame.Bulk("pmessage");
    frame.Bulk(*pattern);
  } else {
    frame.Push(3);
    frame.Bulk(topic == Topic::kShardChannel ? "smessage" : "message");
  }
  frame.Bulk(channel);
  frame.Bulk(message);
  return frame.output().bytes.Take();
}

}  // namespace

Status Subscriptions::Admit(Words names) const {
  size_t bytes = 0;
  for (const std::string_view name : names) bytes += FootprintOfName(name) + kBytesPerSubscription;
  return account_.CheckRoomFor(MemoryUse::kRegistrations, bytes);
}

void Subscriptions::Add(Session& session, Topic topic, std::string_view name) {
  const MutexLock lock(mutex_);
  auto& [kept_name, audience] = *audiences_.of(topic).try_emplace(std::string(name)).first;
  if (!audience.insert(&session).second) return;
  memory_.Set(memory_.bytes() + kBytesPerSubscription +
              (audience.size() == 1 ? FootprintOfName(name) : 0));
  names_[session.id()].of(topic).insert(kept_name);
  ++session.subscriptions;
}

void Subscriptions::Remove(Session& session, Topic topic, std::string_view name) {
  const MutexLock lock(mutex_);
  const auto found = audiences_.of(topic).find(name);
  if (found == audiences_.of(topic).end() || found->second.erase(&session) == 0) return;
  names_[session.id()].of(topic).erase(name);
  if (--session.subscriptions == 0) names_.erase(session.id());
  memory_.Set(memory_.bytes() - kBytesPerSubscription -
              (found->second.empty() ? FootprintOfName(name) : 0));
  if (found->second.empty()) audiences_.of(topic).erase(found);
}

template <typename Visit>
void Subscriptions::ForEachAudience(Topic topic, std::string_view channel, Visit visit) const {
  const auto found = audiences_.of(topic).find(channel);
  if (found != audiences_.of(topic).end()) visit(found->second, nullptr);
  if (topic == Topic::kShardChannel) return;
  for (const auto& [pattern, audience] : audiences_.of(Topic::kPattern)) {
    if (GlobMatches(pattern, channel)) visit(audience, &pattern);
  }
}

size_t Subscriptions::Publish(Topic topic, std::string_view channel, std::string_view message,
                              GroupId dependency) {
  size_t receivers = 0;
  const MutexLock lock(mutex_);
  ForEachAudience(topic, channel, [&](const Audience& audience, const std::string* pattern) {
    std::array<std::shared_ptr<const std::string>, 2> frames;
    for (Session* session : audience) {
      if (session->killed()) continue;
      const int protocol = session->protocol;
      std::shared_ptr<const std::string>& frame = frames[protocol - 2];
      if (!frame)
        frame = undelivered_.Share(MessageFrame(protocol, topic, pattern, channel, message));
      session->Push(frame, dependency);
      ++receivers;
    }
  });
  return receivers;
}

size_t Subscriptions::CountReceivers(Topic topic, std::string_view channel) const {
  size_t receivers = 0;
  const MutexLock lock(mutex_);
  ForEachAudience(topic, channel, [&](const Audience& audience, const std::string* /*pattern*/) {
    receivers += CountAlive(audience);
  });
  return receivers;
}

std::vector<std::string> Subscriptions::NamesOf(const Session& session, Topic topic) const {
  const MutexLock lock(mutex_);
  const auto found = names_.find(session.id());
  if (found == names_.end()) return {};
  return {found->second.of(topic).begin(), found->second.of(topic).end()};
}

size_t Subscriptions::CountOf(const Session& session, Topic topic) const {
  const MutexLock lock(mutex_);
  const auto found = names_.find(session.id());
  return found == names_.end() ? 0 : found->second.of(topic).size();
}

std::vector<std::string> Subscriptions::Names(Topic topic,
                                              std::optional<std::string_view> pattern) const {
  std::vector<std::string> names;
  const MutexLock lock(mutex_);
  for (const auto& [name, audience] : audiences_.of(topic)) {
    if (!pattern || GlobMatches(*pattern, name)) names.push_back(name);
  }
  return names;
}

size_t Subscriptions::memory() const {
  const MutexLock lock(mutex_);
  return memory_.bytes();
}

size_t Subscriptions::CountNames(Topic topic) const {
  const MutexLock lock(mutex_);
  return audiences_.of(topic).size();
}

size_t Subscriptions::CountSubscribers(Topic topic, std::string_view name) const {
  const MutexLock lock(mutex_);
  const auto found = audiences_.of(topic).find(name);
  return found == audiences_.of(topic).end() ? 0 : CountAlive(found->second);
}

void Subscriptions::OnReset(Session& session) {
  if (session.subscriptions == 0) return;
  for (const Topic topic : {Topic::kChannel, Topic::kPattern, Topic::kShardChannel}) {
    for (const std::string& name : NamesOf(session, topic)) Remove(session, topic, name);
  }
}

}  // namespace larder
