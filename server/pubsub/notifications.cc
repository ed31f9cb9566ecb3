#include "server/pubsub/notifications.h"

#include <fmt/core.h>

#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/pubsub/subscriptions.h"

namespace larder {

void Notifications::OnCommit(const Transaction& txn) {
  const uint32_t setting = options_.notify_keyspace_events;
  const auto publish = [&](const std::string& channel, std::string_view message) {
    subscriptions_.Publish(Topic::kChannel, channel, message, txn.dependency());
  };
  for (const Event& event : txn.events()) {
    if ((setting & event.event_class) == 0) continue;
    if ((setting & kKeyspaceChannels) != 0) {
      publish(fmt::format("__keyspace@{}__:{}", event.database, event.key.view()), event.name);
    }
    if ((setting & kKeyeventChannels) != 0) {
      publish(fmt::format("__keyevent@{}__:{}", event.database, event.name), event.key.view());
    }
    if (txn.io_mode() == IoMode::kMayWait) undelivered_.Await();
  }
}

void Notifications::OnOptionsChanged() {
  constexpr uint32_t kChannels = kKeyspaceChannels | kKeyeventChannels;
  const uint32_t setting = options_.notify_keyspace_events;
  const uint32_t classes = (setting & kChannels) != 0 ? setting & ~kChannels : 0;
  WantCommits(classes != 0);
  keyspace_.set_event_classes(classes);
}

}  // namespace larder
