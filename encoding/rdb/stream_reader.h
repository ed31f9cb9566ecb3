#ifndef LARDER_ENCODING_RDB_STREAM_READER_H_
#define LARDER_ENCODING_RDB_STREAM_READER_H_

#include "encoding/rdb/format.h"
#include "encoding/rdb/input.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// Sends a stream of one of the three stream types: all that comes between Begin and End. Gives
// the number of messages that it remembered for XADD IDMP, which are not sent.
//
// It holds one node at a time. The file names the owners of a group's pending entries only after
// the last of them, so it also holds those of one group, at 40 bytes each.
StatusOr<uint64_t> ReadStream(Input& input, Type type, ValueSink& sink);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_STREAM_READER_H_
