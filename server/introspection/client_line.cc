#include "server/introspection/client_line.h"

#include <fmt/core.h>

#include "server/access/permission.h"
#include "server/dispatch/session_call.h"
#include "server/pubsub/subscriptions.h"
#include "server/pubsub/tracking.h"
#include "server/session/session.h"

namespace larder {
namespace {

std::string FlagsOf(const Session& session, const std::optional<TrackingMode>& tracking) {
  const std::pair<char, bool> letters[] = {
      {'O', session.monitoring},
      {'S', session.role == Session::Role::kReplica},
      {'M', session.role == Session::Role::kPrimary},
      {'P', session.subscriptions != 0},
      {'x', session.multi.open()},
      {'b', session.blocked || session.postponed},
      {'t', tracking.has_value()},
      {'R', tracking && tracking->redirect_broken},
      {'B', tracking && tracking->broadcast},
      {'d', session.multi.touched},
      {'c', session.close_after_reply},
      {'U', session.endpoints().is_unix},
      {'e', session.no_evict},
      {'T', session.no_touch},
  };
  std::string flags;
  for (const auto& [letter, set] : letters) {
    if (set) flags += letter;
  }
  return flags.empty() ? "N" : flags;
}

// Arguments are views of the input, so they add nothing to the total.
std::string MemoryFields(const Session& session, Words arguments) {
  size_t argument_bytes = 0;
  for (const std::string_view word : arguments) argument_bytes += word.size();
  const uint64_t input = session.buffers.input_bytes;
  const uint64_t input_capacity = std::max(session.buffers.input_capacity.load(), input);
  const uint64_t queued = session.multi.queued_bytes;
  const uint64_t sendable = session.buffers.sendable_bytes;
  const uint64_t output =
      std::max(session.buffers.output_bytes.load(), sendable) + session.pushed_bytes();
  const uint64_t output_capacity = std::max(session.buffers.output_capacity.load(), sendable);
  return fmt::format(
      "qbuf={} qbuf-free={} argv-mem={} multi-mem={} rbs={} rbp={} obl={} oll={} omem={} "
      "tot-mem={} events={}",
      input, input_capacity - input, argument_bytes, queued, output_capacity,
      session.buffers.output_peak.load(), sendable, session.buffers.held_outputs.load(), output,
      sizeof(Session) + input_capacity + queued + output_capacity + output - sendable,
      sendable != 0 ? "rw" : "r");
}

}  // namespace

std::string ClientLines::Of(const Session& session, const SessionCall& asker) const {
  return Format(session, &session == &asker.session ? &asker : nullptr);
}

std::string ClientLines::Format(const Session& session, const Call* own) const {
  const auto seconds_since = [now = SteadyMillis()](int64_t time) { return (now - time) / 1000; };
  const auto count = [&](Topic topic) { return subscriptions_.CountOf(session, topic); };
  const std::optional<TrackingMode> tracking = tracking_.ModeOf(session);
  const std::string_view* command =
      own != nullptr ? &own->command.name : session.last_command_name.load();
  return fmt::format(
      "id={} addr={} laddr={} fd={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} "
      "multi={} watch={} {} cmd={} user={} redir={} resp={} lib-name={} lib-ver={}\n",
      session.id(), session.endpoints().remote, session.endpoints().local, session.socket(),
      session.name.load(), seconds_since(session.connected_at), seconds_since(session.active_at),
      FlagsOf(session, tracking), own != nullptr ? own->db.number() : session.database.load(),
      count(Topic::kChannel), count(Topic::kPattern), count(Topic::kShardChannel),
      session.multi.queued_count.load(), session.multi.watched_count.load(),
      MemoryFields(session, own != nullptr ? own->args : Args()),
      command != nullptr ? *command : "NULL", UserNameOf(session),
      tracking ? static_cast<int64_t>(tracking->redirect) : -1, session.protocol.load(),
      session.library_name.load(), session.library_version.load());
}

}  // namespace larder
