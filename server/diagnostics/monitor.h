#ifndef LARDER_SERVER_DIAGNOSTICS_MONITOR_H_
#define LARDER_SERVER_DIAGNOSTICS_MONITOR_H_

#include <atomic>
#include <mutex>
#include <vector>

#include "server/dispatch/observer.h"

namespace larder {

// Shows each command, once it has committed, to the clients that have sent MONITOR. Thread-safe.
class Monitors : public Observer {
 public:
  explicit Monitors(Server& server) : server_(server) {}

  void Add(Session& session);

  void OnCommand(Session& session, const CommandRun& run) override;
  void OnReset(Session& session) override;

 private:
  struct HeldLine;

  void CutOffAll();

  Server& server_;
  // The size of the lines whose transactions are still running.
  std::atomic<int64_t> held_bytes_ = 0;
  std::mutex mutex_;
  std::vector<Session*> sessions_;
};

}  // namespace larder

#endif  // LARDER_SERVER_DIAGNOSTICS_MONITOR_H_
