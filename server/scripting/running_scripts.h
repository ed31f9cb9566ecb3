#ifndef LARDER_SERVER_SCRIPTING_RUNNING_SCRIPTS_H_
#define LARDER_SERVER_SCRIPTING_RUNNING_SCRIPTS_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "encoding/status.h"
#include "engine/scripting/script.h"
#include "engine/system/mutex.h"
#include "server/resp/args.h"

namespace larder {

class AdmissionControl;

// The error of a script that has been killed.
Status KilledError();

// The scripts that run on workers, as the commands that take no locks see them. The server is busy
// while any of them has run for too long. Thread-safe.
class RunningScripts {
 public:
  // One script, for its own thread. The script and the request outlive it.
  class Entry {
   public:
    Entry(RunningScripts& all, const Script& script, Args request);
    Entry(const Entry&) = delete;
    Entry& operator=(const Entry&) = delete;
    ~Entry() { End().IgnoreError(); }

    int64_t millis() const;
    bool is_busy() const { return is_busy_; }
    void MakeBusy();

    // Not OK once the script has been killed.
    Status Check() const { return state_ == State::kKilled ? KilledError() : OkStatus(); }
    // Like Check, and from then on the script cannot be killed.
    Status BeginWriting();
    // The same, and from then on nobody sees it.
    Status End();

   private:
    friend class RunningScripts;
    enum class State { kReading, kWriting, kKilled };

    Status Kill(ScriptKind kind);

    RunningScripts& all_;
    const Script& script_;
    const Args request_;
    const int64_t started_at_;
    std::atomic<State> state_ = State::kReading;
    // These change under the mutex.
    bool is_busy_ = false;
    bool has_ended_ = false;
  };

  struct Description {
    std::string name;
    std::vector<std::string> request;
    int64_t millis;
  };

  explicit RunningScripts(AdmissionControl& admission) : admission_(admission) {}

  // Kills those that make the server busy or, if none does, the one that has run longest. If it can
  // kill none of them, the error is for the first.
  Status Kill(ScriptKind kind);
  std::optional<Description> DescribeOldest(ScriptKind kind) const;

 private:
  void UpdateBusy() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  AdmissionControl& admission_;
  mutable Mutex mutex_;
  // The oldest comes first.
  std::vector<Entry*> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_RUNNING_SCRIPTS_H_
