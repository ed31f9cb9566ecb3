#ifndef LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_
#define LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_

#include "server/dispatch/observer.h"

namespace larder {

// Publishes the events of each transaction as keyspace notifications. Thread-safe.
class Notifications : public Observer {
 public:
  explicit Notifications(Server& server) : server_(server) {}

  void OnCommit(const Transaction& txn) override;
  void OnOptionsChanged() override;

 private:
  Server& server_;
};

}  // namespace larder

#endif  // LARDER_SERVER_PUBSUB_NOTIFICATIONS_H_
