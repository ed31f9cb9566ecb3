#ifndef LARDER_ENCODING_RDB_STREAM_WRITER_H_
#define LARDER_ENCODING_RDB_STREAM_WRITER_H_

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/byte_stream.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/output.h"
#include "encoding/rdb/packed.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// Writes one stream, as kStream2 or kStream3, from the calls of a ValueSink. Its nodes and pending
// entries wait in `scratch` for their counts, so memory grows only with a group's consumers.
class StreamWriter {
 public:
  StreamWriter(ByteSink& out, ScratchSpace& scratch, Type type);

  Status Entry(StreamId id, std::span<const std::string_view> fields_and_values);
  Status State(const StreamState& state);
  Status Group(const GroupState& group);
  Status Consumer(const ConsumerState& consumer);
  Status Pending(const PendingState& pending);
  Status End();

 private:
  struct HeldConsumer {
    std::string name_and_times;
    Spool ids;
    uint64_t id_count = 0;
  };

  bool HasNodeFields(std::span<const std::string_view> fields_and_values) const;
  Status EndNode();
  Status EndGroup();

  ByteSink& out_;
  ScratchSpace& scratch_;
  Type type_;

  // The nodes, and later the pending entries of each group in turn.
  Spool held_;
  uint64_t held_count_ = 0;

  uint64_t length_ = 0;
  StreamId first_id_;

  StreamId node_id_;
  std::vector<std::string> node_fields_;
  ListpackBuilder node_entries_;
  int64_t node_length_ = 0;

  bool has_state_ = false;
  uint64_t groups_left_ = 0;
  bool in_group_ = false;
  std::map<std::string, HeldConsumer, std::less<>> consumers_;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_STREAM_WRITER_H_
