// Writes RDB files.

#ifndef LARDER_ENCODING_RDB_WRITER_H_
#define LARDER_ENCODING_RDB_WRITER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/rdb/codec.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/output.h"
#include "encoding/rdb/value_writer.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"

namespace larder::rdb {

// The version comes first in the file, so the caller must know beforehand whether any field of a
// hash expires: that needs kRedis74, and is an error under kRedis70. The output is buffered, and is
// whole only after Finish. `out` and `scratch` must outlive the writer.
class SnapshotWriter final : public SnapshotSink {
 public:
  SnapshotWriter(Codecs codecs, ByteSink& out, ScratchSpace& scratch, Version version);

  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) override;
  Status FunctionLibrary(std::string_view code) override;
  Status Auxiliary(std::string_view name, std::string_view value) override;
  Status Finish() override;

 private:
  void Add(Opcode opcode);
  Status WriteRecords();

  ChecksummedOutput out_;
  ValueWriter values_;
  Version version_;
  std::optional<uint32_t> database_;
  std::string records_;  // not yet written; at first the header
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_WRITER_H_
