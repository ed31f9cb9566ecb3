#ifndef LARDER_SERVER_INTROSPECTION_HEALTH_H_
#define LARDER_SERVER_INTROSPECTION_HEALTH_H_

#include <string_view>
#include <vector>

namespace larder {

class DiskSpace;
class InfoSection;
class ServerRole;
class StorageAdmin;

// The check behind /healthz, the status page and INFO's `healthy`. Thread-safe.
class HealthCheck {
 public:
  HealthCheck(const StorageAdmin& admin, const DiskSpace& disk_space, const ServerRole& role)
      : admin_(admin), disk_space_(disk_space), role_(role) {}

  // What is wrong with the server, if anything, in fixed sentences. They are shown without a
  // password, so they quote no error, which could hold a key or a path. Never waits.
  std::vector<std::string_view> Problems() const;

 private:
  const StorageAdmin& admin_;
  const DiskSpace& disk_space_;
  const ServerRole& role_;
};

void AddHealthInfo(InfoSection& info, const HealthCheck& health);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_HEALTH_H_
