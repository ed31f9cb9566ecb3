#include "server/dispatch/dispatcher.h"

#include <utility>

#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/session/session.h"
#include "server/session/session_table.h"
#include "server/statistics/statistics.h"

namespace larder {

Dispatcher::Dispatcher(const Options& options, const CommandTable& commands, Keyspace& keyspace,
                       SessionTable& sessions, Statistics& statistics,
                       UndeliveredOutput& undelivered, Workers& workers)
    : options_(options),
      commands_(commands),
      keyspace_(keyspace),
      sessions_(sessions),
      statistics_(statistics),
      undelivered_(undelivered),
      pause_(keyspace),
      watches_(keyspace.memory()),
      blocked_clients_(*this, statistics, undelivered, workers),
      admission_(options, commands, keyspace, statistics, undelivered, pause_, watches_),
      observers_{&blocked_clients_, &watches_} {}

void Dispatcher::Connect(const std::shared_ptr<Session>& session) {
  statistics_.Add(Counter::kConnectionsReceived);
  sessions_.Add(session);
  for (Observer* observer : observers_) observer->OnConnect(*session);
}

void Dispatcher::Reset(Session& session) {
  for (Observer* observer : observers_) observer->OnReset(session);
}

void Dispatcher::Disconnect(Session& session) {
  Reset(session);
  sessions_.Remove(session);
}

void Dispatcher::OnCommit(const Transaction& txn) {
  for (Observer* observer : observers_) {
    if (observer->wants_commits()) observer->OnCommit(txn);
  }
}

void Dispatcher::OnOptionsChanged() {
  for (Observer* observer : observers_) observer->OnOptionsChanged();
}

Status Dispatcher::CheckReplySize(const Reply& reply) const {
  if (std::cmp_less_equal(reply.position(), options_.max_reply_size.load())) return OkStatus();
  return Error("the reply is larger than max-reply-size");
}

}  // namespace larder
