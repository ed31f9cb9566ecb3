#include "server/scripting/script_run.h"

#include <fmt/core.h>

#include <cmath>

#include "encoding/number.h"
#include "engine/scripting/lua/sandbox.h"
#include "engine/scripting/lua/stack.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/interruption.h"
#include "server/access/denial_log.h"
#include "server/access/permission.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/execution.h"
#include "server/scripting/conversion.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

constexpr size_t kFirstKey = 3;

void PushWords(lua_State* lua, Words words) {
  lua_createtable(lua, static_cast<int>(words.size()), 0);
  for (int i = 0; const std::string_view word : words) {
    PushString(lua, word);
    lua_rawseti(lua, -2, ++i);
  }
}

// Lua's own conversion would keep only 14 digits.
std::string NumberAsWord(double number) {
  const bool whole = std::abs(number) <= 0x1p62 && std::trunc(number) == number;
  return whole ? std::to_string(static_cast<int64_t>(number)) : FormatDouble(number);
}

bool DeclaresNoWrites(const Script& script) { return script.flags && script.flags->no_writes(); }

// A script that declares its flags is admitted as a command with these would be.
uint32_t CommandFlagsOf(const ScriptFlags& declared) {
  uint32_t flags = 0;
  if (declared.allows_stale()) flags |= kStale;
  if (!declared.no_writes()) flags |= declared.allows_oom() ? kWrite : kWrite | kDenyOom;
  return flags;
}

}  // namespace

Status ScriptRun::Run(const ScriptHost& host, SessionCall& call, const Script& script,
                      Interpreter& interpreter, const LuaReference& code, size_t key_count) {
  if (call.execution.WasKilled(call.args)) return KilledError();
  if (call.command.Has(kReadOnly) && script.flags && !DeclaresNoWrites(script)) {
    return Error("Can not execute a script with write flag using *_ro command.");
  }
  if (script.flags && !DeclaresNoWrites(script) && host.is_replica()) {
    return CodedError("READONLY Can not run script with write flag on readonly replica");
  }
  if (script.flags && !IsFromPrimary(call.txn)) {
    RETURN_IF_ERROR(host.dispatcher.admission().CheckState(CommandFlagsOf(*script.flags),
                                                           call.txn.has_writes()));
  }
  ScriptRun run(host, call, script);
  const Status status =
      interpreter.Protect(run, [&](lua_State* lua) { return run.Execute(lua, code, key_count); });
  RETURN_IF_ERROR(call.txn.abort_status());
  return status.ok() ? status : run.Explain(status, interpreter.failed_at());
}

ScriptRun& ScriptRun::Of(lua_State* lua) {
  return static_cast<ScriptRun&>(Interpreter::Of(lua).supervisor());
}

ScriptRun::ScriptRun(const ScriptHost& host, SessionCall& call, const Script& script)
    : TransactionSupervisor(call.txn),
      host_(host),
      call_(call),
      script_(script),
      read_only_(call.command.Has(kReadOnly) || DeclaresNoWrites(script)) {
  reply_.SpoolThrough(call.txn);
  if (call.txn.io_mode() == IoMode::kMayWait) running_.emplace(host.running, script, call.args);
}

ScriptRun::~ScriptRun() {
  call_.execution.set_database(call_.db.number());
  if (running_ && !running_->End().ok()) call_.execution.NoteKilled(call_.args);
}

Status ScriptRun::Execute(lua_State* lua, const LuaReference& code, size_t key_count) {
  const bool takes_parameters = script_.kind == ScriptKind::kFunction;
  code.Push();
  PushWords(lua, call_.args.subspan(kFirstKey, key_count));
  PushWords(lua, call_.args.subspan(kFirstKey + key_count));
  if (!takes_parameters) SetScriptArguments(lua);
  RETURN_IF_ERROR(Interpreter::Of(lua).Call(takes_parameters ? 2 : 0));
  returned_ = true;
  return WriteReply(lua, reply_.protocol(), call_.reply);
}

Status ScriptRun::Explain(const Status& error, const std::string& position) const {
  std::string text = ErrorText(error);
  const bool is_relayed = !command_error_.empty() && text == command_error_;
  if (!returned_ && !position.empty()) {
    text += fmt::format(" script: {}, on {}.", script_.name, position);
  }
  return is_relayed ? Statistics::AlreadyCounted(CodedError(text)) : CodedError(text);
}

Status ScriptRun::Charge(uint64_t units) {
  RETURN_IF_ERROR(TransactionSupervisor::Charge(units));
  if (!running_) return OkStatus();
  if (host_.dispatcher.stopping()) return call_.txn.Abort(Error("The server is shutting down"));
  const int64_t threshold = host_.options.busy_reply_threshold;
  if (!running_->is_busy() && threshold > 0 && running_->millis() >= threshold) {
    Log(LogLevel::kWarning, fmt::format("Script {} has run for {} ms, so other clients get BUSY",
                                        script_.name, threshold));
    running_->MakeBusy();
  }
  return running_->Check();
}

void ScriptRun::WriteLog(LogLevel level, const std::string& line) {
  call_.RunOnce([level, line] { Log(level, line); });
}

Status ScriptRun::RunCommand(lua_State* lua) {
  Status status = Dispatch(lua);
  Interpreter::Charge(lua, 1);
  if (status.ok()) return PushResult(lua);
  command_error_ = ErrorText(status);
  return status;
}

const Command* ScriptRun::FindCommand(Args args) const {
  return host_.dispatcher.commands().Resolve(args).value_or(nullptr);
}

bool ScriptRun::UserMayRun(const Command& command, Args args) const {
  return !FindDenial(call_.session, command, args);
}

StatusOr<Args> ScriptRun::ReadRequest(lua_State* lua) {
  const int count = lua_gettop(lua);
  if (count == 0) return Error("Please specify at least one argument for this redis lib call");
  request_.clear();
  numbers_.clear();
  for (int i = 1; i <= count; ++i) {
    const int type = lua_type(lua, i);
    if (type == LUA_TSTRING) {
      request_.push_back(StringAt(lua, i));
    } else if (type == LUA_TNUMBER) {
      // The views of the earlier ones must stay valid.
      if (numbers_.empty()) numbers_.reserve(count - i + 1);
      request_.push_back(numbers_.emplace_back(NumberAsWord(lua_tonumber(lua, i))));
    } else {
      return Error("Lua redis lib command arguments must be strings or integers");
    }
  }
  return Args(Words(request_.data(), request_.size()));
}

Status ScriptRun::Dispatch(lua_State* lua) {
  const StatusOr<Args> args = ReadRequest(lua);
  if (!args.ok()) return Reject(nullptr, args.status());
  const Command* command = FindCommand(*args);
  if (command == nullptr) return Reject(nullptr, Error("Unknown Redis command called from script"));
  if (Status status = CheckAllowed(*command, *args); !status.ok()) return Reject(command, status);
  if (running_ && command->Has(kWrite)) RETURN_IF_ERROR(running_->BeginWriting());
  reply_.Rewind(0);
  const Interruption interruption([this] { return host_.dispatcher.CheckReplySize(reply_); });
  return call_.execution.RunNested(*command, *args, Origin::kScript, reply_);
}

Status ScriptRun::CheckAllowed(const Command& command, Args args) const {
  if (!command.Accepts(args.size())) {
    return Error("Wrong number of args calling Redis command from script");
  }
  if (command.Has(kNoScript)) return Error("This Redis command is not allowed from script");
  if (const std::optional<Denial> denial = FindDenial(call_.session, command, args)) {
    host_.denials.RecordNested(call_, *denial);
    return Error("ACL failure in script: " + denial->Message());
  }
  if (read_only_ && command.Has(kWrite | kMayReplicate)) {
    return Error("Write commands are not allowed from read-only scripts.");
  }
  return OkStatus();
}

Status ScriptRun::Reject(const Command* command, Status error) const {
  call_.RunOnce([&statistics = host_.statistics, command, error] {
    if (command != nullptr) statistics.CountRejection(*command);
    statistics.CountError(error);
  });
  return error;
}

Status ScriptRun::PushResult(lua_State* lua) {
  const Output& output = reply_.output();
  if (!output.spool) {
    PushReply(lua, output.bytes);
    return OkStatus();
  }
  if (reply_.position() > Interpreter::Of(lua).memory_limit() / 2) {
    return Error("The command's reply is too large for lua-memory-limit");
  }
  // Once here and once in Lua.
  Interpreter::Reserve(lua, 2 * reply_.position());
  std::string whole;
  whole.reserve(reply_.position());
  while (!output.spool->exhausted()) RETURN_IF_ERROR(output.spool->ReadSome(whole));
  PushReply(lua, whole += output.bytes);
  return OkStatus();
}

}  // namespace larder
