// The parts of INFO on the connected clients, and on what they have registered.

#ifndef LARDER_SERVER_INTROSPECTION_CLIENT_INFO_H_
#define LARDER_SERVER_INTROSPECTION_CLIENT_INFO_H_

namespace larder {

class BlockedClients;
class ClientSlots;
class InfoSection;
class SessionTable;
class Subscriptions;
class Tracking;
class Watches;

void AddClientsInfo(InfoSection& info, const SessionTable& table, const ClientSlots& slots,
                    const BlockedClients& blocked_clients, const Tracking& tracking,
                    const Watches& watches);
void AddPubSubStats(InfoSection& info, const Subscriptions& subscriptions);
void AddTrackingStats(InfoSection& info, const Tracking& tracking);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_CLIENT_INFO_H_
