#ifndef LARDER_SERVER_DIAGNOSTICS_MONITOR_H_
#define LARDER_SERVER_DIAGNOSTICS_MONITOR_H_

#include <atomic>
#include <vector>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"

namespace larder {

class MemoryAccount;
struct Options;
class Statistics;
class UndeliveredOutput;

// Shows each command, once it has committed, to the clients that have sent MONITOR. Thread-safe.
class Monitors : public Observer {
 public:
  Monitors(const Options& options, MemoryAccount& memory, UndeliveredOutput& undelivered,
           Statistics& statistics)
      : options_(options), memory_(memory), undelivered_(undelivered), statistics_(statistics) {}

  void Add(Session& session);

  void OnCommand(Session& session, const CommandRun& run) override;
  void OnReset(Session& session) override;

 private:
  struct HeldLine;

  void DisconnectAll();

  const Options& options_;
  MemoryAccount& memory_;
  UndeliveredOutput& undelivered_;
  Statistics& statistics_;
  // The size of the lines whose transactions are still running.
  std::atomic<int64_t> held_bytes_ = 0;
  Mutex mutex_;
  std::vector<Session*> sessions_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_DIAGNOSTICS_MONITOR_H_
