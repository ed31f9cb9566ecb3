#ifndef LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_
#define LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_

#include <string>

namespace larder {

class Call;
class Session;
class SessionCall;
class Subscriptions;
class Tracking;

// Describes clients as CLIENT LIST does. Thread-safe.
class ClientLines {
 public:
  ClientLines(const Subscriptions& subscriptions, const Tracking& tracking)
      : subscriptions_(subscriptions), tracking_(tracking) {}

  // With its line end.
  std::string Of(const Session& session) const { return Format(session, nullptr); }
  // The same for a command that asks, which shows in the line of its own client.
  std::string Of(const Session& session, const SessionCall& asker) const;

 private:
  // `own` is the client's running command, if that is what asks.
  std::string Format(const Session& session, const Call* own) const;

  const Subscriptions& subscriptions_;
  const Tracking& tracking_;
};

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_CLIENT_LINE_H_
