#ifndef LARDER_SERVER_DIAGNOSTICS_SLOWLOG_H_
#define LARDER_SERVER_DIAGNOSTICS_SLOWLOG_H_

#include <cstdint>
#include <string>
#include <vector>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"
#include "server/statistics/bounded_log.h"

namespace larder {

class Clock;
struct Options;

// The latest commands that took at least slowlog-log-slower-than. Thread-safe.
class SlowLog : public Observer {
 public:
  struct Item {
    size_t footprint() const;

    int64_t id = 0;
    int64_t unix_seconds = 0;
    int64_t micros = 0;
    // Redacted and shortened.
    std::vector<std::string> request;
    std::string client_address;
    std::string client_name;
  };

  SlowLog(const Options& options, const Clock& clock, MemoryAccount& memory);

  // At most `count`, the newest first.
  std::vector<Item> Newest(size_t count) const;
  size_t size() const;
  size_t memory() const;
  void Clear();

  void OnCommand(Session& session, const CommandRun& run) override;
  void OnOptionsChanged() override;

 private:
  const Options& options_;
  const Clock& clock_;
  mutable Mutex mutex_;
  BoundedLog<Item> items_ ABSL_GUARDED_BY(mutex_);
  int64_t next_id_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_DIAGNOSTICS_SLOWLOG_H_
