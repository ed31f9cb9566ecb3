#ifndef LARDER_SERVER_REPLICATION_REDIS_SNAPSHOT_TRANSFER_H_
#define LARDER_SERVER_REPLICATION_REDIS_SNAPSHOT_TRANSFER_H_

#include <cstdint>
#include <string>

#include "encoding/byte_stream.h"

namespace larder {

class Keyspace;
struct LinkStatus;
class Peer;

// The RDB file that a Redis sends for a full sync. From its disk it comes after "$<size>", and
// straight from its memory between "$EOF:<mark>" and that mark.
class SnapshotTransfer final : private ByteSource {
 public:
  SnapshotTransfer(Peer& primary, LinkStatus& status) : primary_(primary), status_(status) {}

  // Waits until the primary starts to send.
  Status Await();
  // Stores the keys as they arrive. Gives the database that the stream after them has selected.
  // REQUIRES: what NewImporter does.
  StatusOr<int> LoadInto(Keyspace& keyspace, size_t lua_memory_limit);

 private:
  StatusOr<std::string_view> Peek() override;
  void Consume(size_t size) override;
  Status ReadEnd();

  Peer& primary_;
  LinkStatus& status_;
  // Negative if there is a mark instead.
  int64_t size_ = -1;
  std::string mark_;
  int64_t consumed_ = 0;
  // What is left of the bytes that the primary last gave.
  size_t at_hand_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_SNAPSHOT_TRANSFER_H_
