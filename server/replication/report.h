// The server's role as INFO and ROLE give it.

#ifndef LARDER_SERVER_REPLICATION_REPORT_H_
#define LARDER_SERVER_REPLICATION_REPORT_H_

namespace larder {

class InfoSection;
class Reply;
class Server;

void AddReplicationInfo(InfoSection& info);
void ReplyWithRole(Server& server, Reply& reply);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPORT_H_
