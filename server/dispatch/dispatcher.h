#ifndef LARDER_SERVER_DISPATCH_DISPATCHER_H_
#define LARDER_SERVER_DISPATCH_DISPATCHER_H_

#include <atomic>
#include <memory>
#include <vector>

#include "encoding/status.h"
#include "engine/system/mutex.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/observer.h"
#include "server/dispatch/pause.h"
#include "server/dispatch/watches.h"

namespace larder {

class CommandTable;
class Keyspace;
struct Options;
class Session;
class SessionTable;
class Statistics;
class UndeliveredOutput;
class Workers;

// What it takes to run clients' commands, whichever features there are. Whoever has a request asks
// admission() about it, and then runs it in an Execution that is made from this. Features take part
// as observers and through admission's checks. Thread-safe once those are added.
class Dispatcher {
 public:
  // `workers` serve blocked clients when that has to wait.
  Dispatcher(const Options& options, const CommandTable& commands, Keyspace& keyspace,
             SessionTable& sessions, Statistics& statistics, UndeliveredOutput& undelivered,
             Workers& workers);
  Dispatcher(const Dispatcher&) = delete;
  Dispatcher& operator=(const Dispatcher&) = delete;

  // They are called in this order, and no commit may come before the last is added.
  void AddObserver(Observer& observer) { observers_.push_back(&observer); }

  const CommandTable& commands() const { return commands_; }
  AdmissionControl& admission() { return admission_; }
  Pause& pause() { return pause_; }
  BlockedClients& blocked_clients() { return blocked_clients_; }
  Watches& watches() { return watches_; }

  // A client has come, has sent RESET, or has gone.
  void Connect(const std::shared_ptr<Session>& session);
  void Reset(Session& session);
  void Disconnect(Session& session);

  // These pass the news on to the observers.
  void OnCommit(const Transaction& txn);
  void OnOptionsChanged();

  // Not OK once a reply has outgrown max-reply-size.
  Status CheckReplySize(const Reply& reply) const;

  // While the server stops, long commands give up.
  bool stopping() const { return stopping_; }
  void BeginStopping() { stopping_ = true; }

 private:
  friend class Execution;
  friend class Lookahead;

  const Options& options_;
  const CommandTable& commands_;
  Keyspace& keyspace_;
  SessionTable& sessions_;
  Statistics& statistics_;
  UndeliveredOutput& undelivered_;

  Pause pause_;
  Watches watches_;
  BlockedClients blocked_clients_;
  AdmissionControl admission_;
  std::vector<Observer*> observers_;
  // For kLocksSettings. It is taken after the key locks, so that its holder never waits for a key.
  // It is not one of those, because a load holds them all while CONFIG and ACL are answered.
  Mutex settings_mutex_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_DISPATCHER_H_
