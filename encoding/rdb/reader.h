// Reads the RDB files of Redis and Valkey.

#ifndef LARDER_ENCODING_RDB_READER_H_
#define LARDER_ENCODING_RDB_READER_H_

#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/rdb/codec.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder::rdb {

// Whether a file that starts with these bytes is meant as an RDB file. Nine bytes are enough.
bool LooksLikeSnapshot(std::string_view start);

// Sends a snapshot to `sink`, and calls its Finish once the checksum is known to be right. Consumes
// the snapshot's bytes and no more.
//
// Reads versions 1 to 12, and later ones and Valkey's as far as their records are of known kinds.
// Keys and fields are sent whether or not they have expired. A string value is sent in pieces;
// an element, or a listpack or the like, is held whole. An error, be it the source's or the
// sink's, keeps its kind and names the offset and the key.
Status ReadSnapshot(Codecs codecs, ByteSource& source, SnapshotSink& sink);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_READER_H_
