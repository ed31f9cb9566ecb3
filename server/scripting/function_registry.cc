#include "server/scripting/function_registry.h"

#include <fmt/core.h>

#include <cassert>
#include <set>
#include <vector>

#include "encoding/text.h"
#include "engine/system/log.h"
#include "engine/transaction/function_libraries.h"
#include "server/dispatch/execution.h"
#include "server/scripting/redis_library.h"

namespace larder {
namespace {

Status DuplicateLibraryError(std::string_view name) {
  return Error(fmt::format("Library '{}' already exists", name));
}

}  // namespace

FunctionRegistry::FunctionRegistry(LuaMemory& memory)
    : interpreter_(memory, PushRedisForFunctions), copies_(memory, PushRedisForFunctions) {}

StatusOr<FunctionRegistry::Entry> FunctionRegistry::Find(SessionCall& call, std::string_view name) {
  RETURN_IF_ERROR(RefreshForReader(call));
  const auto& functions = ABSL_TS_UNCHECKED_READ(functions_);
  const auto found = functions.find(ToLower(name));
  if (found == functions.end()) return Error("Function not found");
  return found->second;
}

StatusOr<const FunctionRegistry::Libraries*> FunctionRegistry::All(SessionCall& call) {
  RETURN_IF_ERROR(RefreshForReader(call));
  return &libraries();
}

StatusOr<std::string> FunctionRegistry::Load(Call& call, std::string_view source, bool replace) {
  RETURN_IF_ERROR(Refresh(call));
  ASSIGN_OR_RETURN(const LibrarySource parsed, ParseLibrary(source));
  if (!replace && libraries().contains(parsed.name)) return DuplicateLibraryError(parsed.name);
  Libraries incoming;
  ASSIGN_OR_RETURN(incoming[parsed.name], BuildLibrary(interpreter_, call.txn, source));
  RETURN_IF_ERROR(Install(call, std::move(incoming), Policy::kReplace));
  return parsed.name;
}

Status FunctionRegistry::Restore(Call& call, std::span<const std::string> sources, Policy policy) {
  RETURN_IF_ERROR(Refresh(call));
  Libraries incoming;
  for (const std::string& source : sources) {
    ASSIGN_OR_RETURN(Library library, BuildLibrary(interpreter_, call.txn, source));
    const std::string name = library.name;
    if (!incoming.emplace(name, std::move(library)).second) return DuplicateLibraryError(name);
    if (policy == Policy::kAppend && libraries().contains(name)) {
      return Error(fmt::format("Library {} already exists", name));
    }
  }
  return Install(call, std::move(incoming), policy);
}

Status FunctionRegistry::Delete(Call& call, std::string_view name) {
  RETURN_IF_ERROR(Refresh(call));
  if (!libraries().contains(name)) return Error("Library not found");
  Invalidate();
  DeleteLibrary(call.txn, name);
  Remove(name);
  TrustOnCommit(call);
  return OkStatus();
}

Status FunctionRegistry::Flush(Call& call) {
  RETURN_IF_ERROR(Install(call, {}, Policy::kFlush));
  interpreter_.Reset();
  return OkStatus();
}

Status FunctionRegistry::Reload(Transaction& txn) {
  const uint64_t version = ++version_;
  RETURN_IF_ERROR(FollowRecords(txn));
  trusted_version_ = version;
  return OkStatus();
}

std::optional<ScriptFlags> FunctionRegistry::FlagsOf(std::string_view function) const {
  const MutexLock lock(mutex_);
  const auto found = functions_.find(ToLower(function));
  return found == functions_.end() ? std::nullopt : found->second.function->flags;
}

Status FunctionRegistry::CheckAllLoaded() const {
  const MutexLock lock(mutex_);
  for (const auto& [name, library] : libraries_) RETURN_IF_ERROR(library.failure);
  return OkStatus();
}

FunctionRegistry::Totals FunctionRegistry::totals() const {
  const MutexLock lock(mutex_);
  return {libraries_.size(), functions_.size(), source_bytes_,
          interpreter_.memory() + copies_.memory()};
}

Status FunctionRegistry::RefreshForReader(SessionCall& call) {
  if (trusted_version_ == version_) return OkStatus();
  RETURN_IF_ERROR(call.execution.RequireLastAttempt());
  return Refresh(call);
}

Status FunctionRegistry::Refresh(Call& call) {
  assert(call.txn.HasEveryLock());
  if (trusted_version_ == version_) return OkStatus();
  RETURN_IF_ERROR(call.txn.RequireMayWait());
  RETURN_IF_ERROR(FollowRecords(call.txn));
  TrustOnCommit(call);
  return OkStatus();
}

// A library whose source is the same keeps its variables. One that has failed is tried again.
Status FunctionRegistry::FollowRecords(Transaction& txn) {
  assert(txn.HasEveryLock() && txn.io_mode() == IoMode::kMayWait);
  ASSIGN_OR_RETURN(const std::vector<StoredLibrary> records, ReadLibraries(txn));
  std::map<std::string_view, std::string_view> stored;
  for (const StoredLibrary& record : records) stored[record.name] = record.source;
  for (auto next = libraries().begin(); next != libraries().end();) {
    const Library& library = (next++)->second;
    const auto record = stored.find(library.name);
    if (record == stored.end() || record->second != library.source || !library.failure.ok()) {
      Remove(library.name);
    }
  }
  for (const auto& [name, source] : records) {
    if (libraries().contains(name)) continue;
    StatusOr<Library> built = BuildLibrary(interpreter_, txn, source);
    if (built.ok()) {
      Add({name, source, std::move(built->functions)});
      continue;
    }
    Log(LogLevel::kWarning, fmt::format("Function library {} does not load: {}", Quote(name),
                                        Quote(MessageOf(built.status()))));
    // Without its functions it can still be listed, dumped, replaced and deleted.
    Add({.name = name, .source = source, .failure = LoadFailure(name, built.status())});
  }
  return OkStatus();
}

void FunctionRegistry::TrustOnCommit(Call& call) {
  call.Defer([this, version = version_.load()] { trusted_version_ = version; });
}

Status FunctionRegistry::Install(Call& call, Libraries incoming, Policy policy) {
  assert(call.txn.HasEveryLock() && call.txn.io_mode() == IoMode::kMayWait);
  RETURN_IF_ERROR(CheckRoomFor(incoming, policy));
  Invalidate();
  if (policy == Policy::kFlush) {
    RETURN_IF_ERROR(DeleteAllLibraries(call.txn));
    RemoveAll();
  }
  for (const auto& [name, library] : incoming) Remove(name);
  for (auto& [name, library] : incoming) {
    PutLibrary(call.txn, name, library.source);
    Add(std::move(library));
  }
  TrustOnCommit(call);
  return OkStatus();
}

// Checks that no function's name would be taken twice, and that the sources would fit.
Status FunctionRegistry::CheckRoomFor(const Libraries& incoming, Policy policy) const {
  const MutexLock lock(mutex_);
  const bool others_stay = policy != Policy::kFlush;
  size_t bytes = others_stay ? source_bytes_ : 0;
  std::set<std::string_view> names;
  for (const auto& [name, library] : incoming) {
    const auto replaced = libraries_.find(name);
    if (others_stay && replaced != libraries_.end()) bytes -= replaced->second.source.size();
    bytes += library.source.size();
    for (const auto& [key, function] : library.functions) {
      const auto holder = functions_.find(key);
      const bool taken = others_stay && holder != functions_.end() &&
                         !incoming.contains(holder->second.library->name);
      if (taken || !names.insert(key).second) {
        return Error(fmt::format("Function {} already exists", function.name));
      }
    }
  }
  if (bytes <= interpreter_.source_limit()) return OkStatus();
  return Error("The function libraries would be larger than lua-memory-limit allows");
}

void FunctionRegistry::Add(Library library) {
  const MutexLock lock(mutex_);
  Library& added = libraries_[library.name];
  added = std::move(library);
  for (const auto& [key, function] : added.functions) functions_[key] = {&added, &function};
  source_bytes_ += added.source.size();
}

void FunctionRegistry::Remove(std::string_view name) {
  copies_.Clear();
  const MutexLock lock(mutex_);
  const auto found = libraries_.find(name);
  if (found == libraries_.end()) return;
  for (const auto& [key, function] : found->second.functions) functions_.erase(key);
  source_bytes_ -= found->second.source.size();
  libraries_.erase(found);
}

void FunctionRegistry::RemoveAll() {
  while (!libraries().empty()) Remove(libraries().begin()->first);
}

}  // namespace larder
