#include "server/pubsub/tracking.h"

#include <fmt/core.h>

#include <algorithm>

#include "server/config/options.h"
#include "server/session/session.h"
#include "server/session/session_table.h"

namespace larder {
namespace {

// The table takes at most one part in this many of maxmemory.
constexpr size_t kMemoryParts = 16;

// It is in the table and in the client's mode.
size_t FootprintOfPrefix(std::string_view prefix) { return 256 + 2 * prefix.size(); }

Status CheckNoOverlap(std::string_view prefix, std::span<const std::string> others,
                      std::string_view what) {
  for (const std::string& other : others) {
    if (!prefix.starts_with(other) && !other.starts_with(prefix)) continue;
    return Error(fmt::format(
        "Prefix '{}' overlaps with {} prefix '{}'. Prefixes for a single client must not overlap.",
        prefix, what, other));
  }
  return OkStatus();
}

// `old` is null for a client that is not tracking.
Status CheckMode(const TrackingMode& mode, const TrackingMode* old) {
  const auto switch_error = [](std::string_view what) {
    return Error(
        fmt::format("You can't switch {} before disabling tracking for this client, and then "
                    "re-enabling it with a different mode.",
                    what));
  };
  if (!mode.broadcast && !mode.prefixes.empty()) {
    return Error("PREFIX option requires BCAST mode to be enabled");
  }
  if (old != nullptr && old->broadcast != mode.broadcast) return switch_error("BCAST mode on/off");
  if (mode.broadcast && (mode.opt_in || mode.opt_out)) {
    return Error("OPTIN and OPTOUT are not compatible with BCAST");
  }
  if (mode.opt_in && mode.opt_out) {
    return Error("You can't specify both OPTIN mode and OPTOUT mode");
  }
  if (old != nullptr && ((mode.opt_in && old->opt_out) || (mode.opt_out && old->opt_in))) {
    return switch_error("OPTIN/OPTOUT mode");
  }
  for (std::span rest(mode.prefixes); !rest.empty(); rest = rest.subspan(1)) {
    if (old != nullptr) RETURN_IF_ERROR(CheckNoOverlap(rest[0], old->prefixes, "an existing"));
    RETURN_IF_ERROR(CheckNoOverlap(rest[0], rest.subspan(1), "another provided"));
  }
  return OkStatus();
}

// Whether NOLOOP hides the change from the client. An expiry is nobody's own change, even if the
// client's command was the one to notice it.
bool IsOwnChange(uint64_t id, const TrackingMode& mode, const Transaction& txn,
                 const Change& change) {
  return mode.no_loop && txn.author() == id && !change.expired && txn.expired_fields == 0;
}

std::string InvalidationFrame(int protocol, Words keys) {
  Reply frame(protocol);
  if (protocol == 2) {
    frame.Push(3);
    frame.Bulk("message");
    frame.Bulk("__redis__:invalidate");
  } else {
    frame.Push(2);
    frame.Bulk("invalidate");
  }
  if (keys.empty()) {
    frame.Null();
  } else {
    frame.BulkArray(keys);
  }
  return frame.output().bytes.Take();
}

std::string BrokenRedirectFrame(uint64_t redirect) {
  Reply frame(3);
  frame.Push(2);
  frame.Bulk("tracking-redir-broken");
  frame.Integer(redirect);
  return frame.output().bytes.Take();
}

}  // namespace

Tracking::Tracking(const Options& options, MemoryAccount& account, const SessionTable& sessions,
                   UndeliveredOutput& undelivered)
    : options_(options),
      account_(account),
      sessions_(sessions),
      undelivered_(undelivered),
      memory_(account, MemoryUse::kRegistrations) {}

Status Tracking::Enable(Session& session, TrackingMode mode) {
  size_t bytes = 0;
  for (const std::string& prefix : mode.prefixes) bytes += FootprintOfPrefix(prefix);
  RETURN_IF_ERROR(account_.CheckRoomFor(MemoryUse::kRegistrations, bytes));
  const MutexLock lock(mutex_);
  const auto old = clients_.find(session.id());
  RETURN_IF_ERROR(CheckMode(mode, old != clients_.end() ? &old->second.mode : nullptr));
  if (mode.broadcast && mode.prefixes.empty()) mode.prefixes.emplace_back();

  Client& client = clients_[session.id()];
  for (const std::string& prefix : mode.prefixes) {
    if (listeners_by_prefix_[prefix].insert(session.id()).second) {
      client.mode.prefixes.push_back(prefix);
      prefix_bytes_ += FootprintOfPrefix(prefix);
    }
  }
  mode.prefixes = std::move(client.mode.prefixes);
  std::ranges::sort(mode.prefixes);
  client = {&session, std::move(mode)};
  session.tracking = true;
  UpdateWants();
  CountMemory();
  return OkStatus();
}

void Tracking::Disable(Session& session) {
  if (!session.tracking.exchange(false)) return;
  session.caching = false;
  TrackingTable freed_after_unlocking;
  const MutexLock lock(mutex_);
  for (const std::string& prefix : clients_[session.id()].mode.prefixes) {
    const auto found = listeners_by_prefix_.find(prefix);
    found->second.erase(session.id());
    prefix_bytes_ -= FootprintOfPrefix(prefix);
    if (found->second.empty()) listeners_by_prefix_.erase(found);
  }
  clients_.erase(session.id());
  if (clients_.empty()) std::swap(table_, freed_after_unlocking);
  UpdateWants();
  CountMemory();
}

std::optional<TrackingMode> Tracking::ModeOf(const Session& session) const {
  const MutexLock lock(mutex_);
  const auto found = clients_.find(session.id());
  if (found == clients_.end()) return std::nullopt;
  return found->second.mode;
}

Tracking::Census Tracking::census() const {
  const MutexLock lock(mutex_);
  return {clients_.size(), table_.keys(), table_.items(), listeners_by_prefix_.size()};
}

void Tracking::OnCommand(Session& session, const CommandRun& run) {
  // A script's reads come here one by one, whatever keys it has declared.
  if (!session.tracking || !run.command.Has(kReadOnly) || run.command.Has(kRunsScript)) return;
  std::vector<KeyArgument> keys;
  run.command.FindKeys(run.args, keys);

  const MutexLock lock(mutex_);
  const Client* client = FindReader(session.id());
  if (client == nullptr || (session.caching ? client->mode.opt_out : client->mode.opt_in)) return;
  for (const KeyArgument& argument : keys) table_.Add(argument.key, session.id());
  EvictExcess();
}

void Tracking::OnCommit(const Transaction& txn) {
  TrackingTable freed_after_unlocking;
  const MutexLock lock(mutex_);
  const auto is_of_a_key = [](const Change& change) { return change.kind == Change::Kind::kKey; };
  if (!std::ranges::all_of(txn.changes(), is_of_a_key)) {
    std::swap(table_, freed_after_unlocking);
    for (auto& [id, client] : clients_) Send(client, {}, txn.dependency());
  } else {
    for (const Change& change : txn.changes()) InvalidateReaders(txn, change);
    for (const auto& [prefix, listeners] : listeners_by_prefix_) Broadcast(txn, prefix, listeners);
  }
  CountMemory();
}

void Tracking::OnOptionsChanged() {
  const MutexLock lock(mutex_);
  EvictExcess();
}

void Tracking::InvalidateReaders(const Transaction& txn, const Change& change) {
  const std::string_view key = change.key.view();
  for (const uint64_t id : table_.Take(key)) {
    Client* client = FindReader(id);
    if (client == nullptr) continue;
    if (IsOwnChange(id, client->mode, txn, change)) {
      // It may have read the key again later in the transaction, and will keep that value.
      table_.Add(key, id);
    } else {
      Send(*client, {&key, 1}, txn.dependency());
    }
  }
}

void Tracking::Broadcast(const Transaction& txn, std::string_view prefix,
                         const std::set<uint64_t>& listeners) {
  std::vector<const Change*> changes;
  for (const Change& change : txn.changes()) {
    if (change.key.view().starts_with(prefix)) changes.push_back(&change);
  }
  if (changes.empty()) return;
  std::ranges::sort(changes, {}, [](const Change* change) { return change->key.view(); });

  std::vector<std::string_view> keys;
  Frames frames;
  for (const uint64_t id : listeners) {
    Client& client = clients_[id];
    keys.clear();
    for (const Change* change : changes) {
      if (IsOwnChange(id, client.mode, txn, *change)) continue;
      const std::string_view key = change->key.view();
      if (keys.empty() || keys.back() != key) keys.push_back(key);
    }
    const bool gets_all = !client.mode.no_loop || txn.author() != id;
    if (!keys.empty()) Send(client, keys, txn.dependency(), gets_all ? &frames : nullptr);
  }
}

void Tracking::EvictExcess() {
  const size_t max_keys = options_.tracking_table_max_keys;
  const size_t max_bytes = options_.maxmemory / kMemoryParts;
  while ((max_keys != 0 && table_.keys() > max_keys) ||
         (max_bytes != 0 && table_.bytes() > max_bytes)) {
    const TrackingTable::Row row = table_.Evict();
    const std::string_view key = row.key;
    for (const uint64_t id : row.readers) {
      if (Client* client = FindReader(id)) Send(*client, {&key, 1}, 0);
    }
  }
  CountMemory();
}

Tracking::Client* Tracking::FindReader(uint64_t id) {
  const auto found = clients_.find(id);
  return found == clients_.end() || found->second.mode.broadcast ? nullptr : &found->second;
}

void Tracking::Send(Client& client, Words keys, GroupId dependency, Frames* shared) {
  const auto push = [&](Session& to, int protocol) {
    if (shared == nullptr) return to.Push(InvalidationFrame(protocol, keys), dependency);
    std::shared_ptr<const std::string>& frame = (*shared)[protocol - 2];
    if (!frame) frame = undelivered_.Share(InvalidationFrame(protocol, keys));
    to.Push(frame, dependency);
  };
  Session& session = *client.session;
  const uint64_t redirect = client.mode.redirect;
  if (redirect == 0) {
    // RESP2 has no way to tell a push from a reply.
    if (session.protocol == 3) push(session, 3);
  } else if (const std::shared_ptr<Session> target = sessions_.Find(redirect)) {
    const int protocol = target->protocol;
    if (protocol == 3 || target->subscriptions != 0) push(*target, protocol);
  } else {
    client.mode.redirect_broken = true;
    if (session.protocol == 3) session.Push(BrokenRedirectFrame(redirect), dependency);
  }
}

void Tracking::CountMemory() { memory_.Set(table_.bytes() + prefix_bytes_); }

void Tracking::UpdateWants() {
  WantCommits(!clients_.empty());
  WantCommandsFrom(clients_.empty() ? kNoCommands : 0);
}

}  // namespace larder
