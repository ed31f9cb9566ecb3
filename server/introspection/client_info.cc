#include "server/introspection/client_info.h"

#include <algorithm>
#include <memory>
#include <vector>

#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/watches.h"
#include "server/net/client_slots.h"
#include "server/pubsub/subscriptions.h"
#include "server/pubsub/tracking.h"
#include "server/session/session.h"
#include "server/session/session_table.h"
#include "server/statistics/info_section.h"

namespace larder {

void AddClientsInfo(InfoSection& info, const SessionTable& table, const ClientSlots& slots,
                    const BlockedClients& blocked_clients, const Tracking& tracking,
                    const Watches& watches) {
  const std::vector<std::shared_ptr<Session>> sessions = table.All();
  const auto count = [&](auto has) {
    return std::ranges::count_if(sessions, [&](const auto& session) { return has(*session); });
  };
  const BlockedClients::Census blocked = blocked_clients.census();
  info.Add("connected_clients", sessions.size(), {"connected_clients", "Open connections."});
  info.Add("maxclients", slots.limit(), {"max_clients", "The most clients that may connect."});
  info.Add("blocked_clients",
           blocked.clients + count([](Session& s) { return s.postponed.load(); }),
           {"blocked_clients", "Clients that wait for a key, a pause or the disk."});
  info.Add("tracking_clients", tracking.census().clients);
  info.Add("pubsub_clients", count([](Session& s) { return s.subscriptions != 0; }));
  info.Add("watching_clients", count([](Session& s) { return s.multi.watched_count != 0; }));
  info.Add("clients_in_timeout_table", blocked.clients_with_timeout);
  info.Add("total_watched_keys", watches.watched_keys());
  info.Add("total_blocking_keys", blocked.keys);
  info.Add("total_blocking_keys_on_nokey", blocked.keys_waking_on_loss);
}

void AddPubSubStats(InfoSection& info, const Subscriptions& subscriptions) {
  info.Add("pubsub_channels", subscriptions.CountNames(Topic::kChannel));
  info.Add("pubsub_patterns", subscriptions.CountNames(Topic::kPattern));
  info.Add("pubsubshard_channels", subscriptions.CountNames(Topic::kShardChannel));
}

void AddTrackingStats(InfoSection& info, const Tracking& tracking) {
  const Tracking::Census census = tracking.census();
  info.Add("tracking_total_keys", census.keys);
  info.Add("tracking_total_items", census.items);
  info.Add("tracking_total_prefixes", census.prefixes);
}

}  // namespace larder
