#ifndef LARDER_SERVER_RESP_BULK_SINK_H_
#define LARDER_SERVER_RESP_BULK_SINK_H_

#include <cstdint>
#include <string_view>

#include "encoding/byte_stream.h"
#include "engine/transaction/transaction.h"
#include "server/resp/reply.h"

namespace larder {

// Writes a bulk string whose length is known only at its end. It stops its writer once `txn`, which
// the reply spools through, is aborted.
class BulkSink : public ByteSink {
 public:
  BulkSink(Reply& reply, Transaction& txn) : reply_(reply), txn_(txn), gap_(reply.LeaveGap()) {}

  Status Write(std::string_view bytes) override {
    reply_.Raw(bytes);
    size_ += bytes.size();
    return txn_.abort_status();
  }

  // Puts the length in front. The line end after the bytes is left to the caller.
  Status Finish(Replied (Reply::*header)(uint64_t) = &Reply::BeginBulk) {
    return reply_.Fill(gap_, header, size_);
  }

 private:
  Reply& reply_;
  Transaction& txn_;
  const Reply::Gap gap_;
  uint64_t size_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_RESP_BULK_SINK_H_
