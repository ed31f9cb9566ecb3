#ifndef LARDER_SERVER_INTROSPECTION_INFO_H_
#define LARDER_SERVER_INTROSPECTION_INFO_H_

#include <string>

#include "server/resp/args.h"

namespace larder {

class Server;
class Transaction;

// The text of INFO: the named sections, or the default ones if there are no names.
std::string Info(Server& server, Transaction& txn, Words sections);

// The figures of those sections that are metrics, in Prometheus's text format. Takes no key lock.
std::string Metrics(Server& server);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_INFO_H_
