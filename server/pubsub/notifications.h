#ifndef LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_
#define LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_

#include "server/dispatch/observer.h"

namespace larder {

struct Options;
class Subscriptions;
class UndeliveredOutput;

// Publishes the events of each transaction as keyspace notifications. Thread-safe.
class Notifications : public Observer {
 public:
  Notifications(const Options& options, Keyspace& keyspace, Subscriptions& subscriptions,
                UndeliveredOutput& undelivered)
      : options_(options),
        keyspace_(keyspace),
        subscriptions_(subscriptions),
        undelivered_(undelivered) {}

  void OnCommit(const Transaction& txn) override;
  void OnOptionsChanged() override;

 private:
  const Options& options_;
  Keyspace& keyspace_;
  Subscriptions& subscriptions_;
  UndeliveredOutput& undelivered_;
};

}  // namespace larder

#endif  // LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_
