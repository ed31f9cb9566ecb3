#include "server/process/systemd.h"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <string>

#include "engine/disk/file_descriptor.h"
#include "engine/system/log.h"

namespace larder {
namespace {

// The protocol is this one datagram, which is less than linking libsystemd would be.
Status Send(std::string_view name, std::string_view message) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (name.size() >= sizeof address.sun_path) return Error("its name is too long");
  std::ranges::copy(name, address.sun_path);
  const bool is_abstract = name.starts_with('@');
  if (is_abstract) address.sun_path[0] = '\0';
  const FileDescriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const timeval io_mode{.tv_sec = 5};
  const bool sent =
      sender.valid() &&
      setsockopt(sender.get(), SOL_SOCKET, SO_SNDTIMEO, &io_mode, sizeof io_mode) == 0 &&
      sendto(sender.get(), message.data(), message.size(), 0,
             reinterpret_cast<const sockaddr*>(&address),
             offsetof(sockaddr_un, sun_path) + name.size()) >= 0;
  return sent ? OkStatus() : SystemError("cannot send");
}

void Notify(std::string_view state, std::string_view activity) {
  const char* name = std::getenv("NOTIFY_SOCKET");
  if (name == nullptr || *name == '\0') return;
  // A line break, as in a socket's path, would begin another assignment.
  std::string line(activity);
  std::ranges::replace(line, '\n', ' ');
  const Status status = Send(name, fmt::format("{}\nSTATUS={}\n", state, line));
  if (!status.ok()) Log(LogLevel::kWarning, fmt::format("NOTIFY_SOCKET: {}", MessageOf(status)));
}

}  // namespace

void NotifyStarting(std::string_view activity) { Notify("EXTEND_TIMEOUT_USEC=60000000", activity); }

void NotifyReady(std::string_view activity) { Notify("READY=1", activity); }

void NotifyStopping() { Notify("STOPPING=1", "Shutting down"); }

}  // namespace larder
