#ifndef LARDER_SERVER_SCRIPTING_RUNNING_SCRIPT_H_
#define LARDER_SERVER_SCRIPTING_RUNNING_SCRIPT_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/scripting/script.h"
#include "engine/system/mutex.h"
#include "server/resp/args.h"

namespace larder {

// The reply to other clients while a script of this kind runs for too long.
Status BusyError(ScriptKind kind);

// The script that runs on a worker, as the commands that take no locks see it. Thread-safe.
class RunningScript {
 public:
  struct Description {
    ScriptKind kind;
    std::string name;
    std::vector<std::string> request;
    // By SteadyMillis().
    int64_t started_at;
  };

  // For the script's own thread. `name` and `request` last until End.
  void Begin(ScriptKind kind, std::string_view name, Args request);
  void End();
  // Not OK once the script has been killed.
  Status Check() const;
  // Like Check, and from then on the script cannot be killed.
  Status BeginWriting();

  Status Kill(ScriptKind kind);
  std::optional<Description> Describe() const;

 private:
  enum class State { kIdle, kReading, kWriting, kKilled };

  mutable Mutex mutex_;
  std::atomic<State> state_ = State::kIdle;
  ScriptKind kind_ ABSL_GUARDED_BY(mutex_) = ScriptKind::kEval;
  std::string_view name_ ABSL_GUARDED_BY(mutex_);
  Args request_ ABSL_GUARDED_BY(mutex_);
  int64_t started_at_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_RUNNING_SCRIPT_H_
