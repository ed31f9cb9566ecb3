// The server's role as INFO and ROLE give it.

#ifndef LARDER_SERVER_REPLICATION_REPORT_H_
#define LARDER_SERVER_REPLICATION_REPORT_H_

namespace larder {

class InfoSection;
class Replication;
class Reply;

void AddReplicationInfo(InfoSection& info);
void ReplyWithRole(const Replication& replication, Reply& reply);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPORT_H_
