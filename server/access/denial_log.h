#ifndef LARDER_SERVER_ACCESS_DENIAL_LOG_H_
#define LARDER_SERVER_ACCESS_DENIAL_LOG_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/system/clock.h"
#include "engine/system/mutex.h"
#include "server/access/permission.h"
#include "server/dispatch/session_call.h"
#include "server/statistics/bounded_log.h"

namespace larder {

struct Options;
class Statistics;

// Counts the requests and logins that were refused, and keeps what ACL LOG shows. Thread-safe.
class DenialLog {
 public:
  struct Entry {
    size_t footprint() const {
      return sizeof *this + object.size() + user_name.size() + client.size();
    }

    // These two are views of constants.
    std::string_view reason;
    std::string_view context;
    std::string object;
    std::string user_name;
    // The line of CLIENT LIST for the latest client that met it.
    std::string client;
    // In milliseconds since 1970.
    int64_t updated_at = 0;

    // Add sets these.
    int64_t created_at = 0;
    int64_t id = 0;
    int64_t count = 1;
  };

  // Gives a client's line of CLIENT LIST, with its line end.
  using ClientDescriber = std::function<std::string(const Session& session)>;

  DenialLog(const Options& options, MemoryAccount& account, Statistics& statistics,
            const Clock& clock, ClientDescriber describe_client);

  void Record(const Session& session, const Denial& denial);
  // For a command within the EXEC or the script that `call` runs.
  void RecordNested(const SessionCall& call, const Denial& denial);

  // The newest first.
  std::vector<Entry> Latest(size_t count);
  size_t memory();
  void Clear();

 private:
  Entry EntryFor(const Session& session, const Denial& denial, bool in_script) const;
  void Add(Denial::Reason reason, Entry entry);

  const Options& options_;
  Statistics& statistics_;
  const Clock& clock_;
  const ClientDescriber describe_client_;

  Mutex mutex_;
  BoundedLog<Entry> log_ ABSL_GUARDED_BY(mutex_);
  int64_t next_id_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_ACCESS_DENIAL_LOG_H_
