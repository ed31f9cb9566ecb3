#ifndef LARDER_SERVER_SCRIPTING_SCRIPT_RUN_H_
#define LARDER_SERVER_SCRIPTING_SCRIPT_RUN_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "engine/scripting/script.h"
#include "engine/scripting/transaction_supervisor.h"
#include "server/dispatch/session_call.h"
#include "server/scripting/running_scripts.h"

namespace larder {

class DenialLog;
class Dispatcher;
struct Options;
class Statistics;

// What a running script needs of the server.
struct ScriptHost {
  const Options& options;
  Dispatcher& dispatcher;
  Statistics& statistics;
  DenialLog& denials;
  RunningScripts& running;
  std::function<bool()> is_replica;
};

// One attempt at EVAL, FCALL or the like. On an event loop it ends as soon as the transaction would
// block; on a worker it makes the server busy after a while, and can be killed.
class ScriptRun final : public TransactionSupervisor {
 public:
  // `code` is the script as `interpreter` has compiled it. `call` has its number of keys, which is
  // `key_count` and has been checked, as argument 2.
  static Status Run(const ScriptHost& host, SessionCall& call, const Script& script,
                    Interpreter& interpreter, const LuaReference& code, size_t key_count);

  // The run that `lua` is in the middle of.
  static ScriptRun& Of(lua_State* lua);

  // Runs the command whose words are the whole stack. Pushes its reply, or returns its error.
  Status RunCommand(lua_State* lua);
  // Null if there is no such command.
  const Command* FindCommand(Args args) const;
  bool UserMayRun(const Command& command, Args args) const;
  // The whole stack as a request, which lasts until the next call.
  StatusOr<Args> ReadRequest(lua_State* lua);

  void set_protocol(int protocol) { reply_.set_protocol(protocol); }

  Status Charge(uint64_t units) override;
  void WriteLog(LogLevel level, const std::string& line) override;

 private:
  ScriptRun(const ScriptHost& host, SessionCall& call, const Script& script);
  ~ScriptRun() override;

  Status Execute(lua_State* lua, const LuaReference& code, size_t key_count);
  Status Explain(const Status& error, const std::string& position) const;
  Status Dispatch(lua_State* lua);
  Status CheckAllowed(const Command& command, Args args) const;
  Status Reject(const Command* command, Status error) const;
  Status PushResult(lua_State* lua);

  const ScriptHost& host_;
  SessionCall& call_;
  const Script& script_;
  // Nothing on an event loop.
  std::optional<RunningScripts::Entry> running_;
  const bool read_only_;
  // The script has returned, so a failure has no line.
  bool returned_ = false;

  absl::InlinedVector<std::string_view, 16> request_;
  // The words of the request that were numbers.
  std::vector<std::string> numbers_;
  Reply reply_;
  // That of the latest command that failed.
  std::string command_error_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_SCRIPT_RUN_H_
