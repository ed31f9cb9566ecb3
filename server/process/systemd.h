// What the server tells systemd, by the protocol of sd_notify(3). Nothing is sent unless the
// environment has NOTIFY_SOCKET. Thread-safe.

#ifndef LARDER_SERVER_PROCESS_SYSTEMD_H_
#define LARDER_SERVER_PROCESS_SYSTEMD_H_

#include <string_view>

namespace larder {

// `activity` is one line, which `systemctl status` shows.

// The start is not over, and may take another minute.
void NotifyStarting(std::string_view activity);
// Commands are served, so the units that need the server may start.
void NotifyReady(std::string_view activity);
void NotifyStopping();

}  // namespace larder

#endif  // LARDER_SERVER_PROCESS_SYSTEMD_H_
