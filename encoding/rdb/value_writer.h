#ifndef LARDER_ENCODING_RDB_VALUE_WRITER_H_
#define LARDER_ENCODING_RDB_VALUE_WRITER_H_

#include <optional>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/forwarding_sink.h"
#include "encoding/rdb/codec.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/value_output.h"
#include "encoding/status.h"

namespace larder::rdb {

// Writes one value after another, each with its type's codec. The codecs use the plain encodings,
// which Redis packs by its own limits as it loads them.
class ValueWriter : public ForwardingSink {
 public:
  // `out` and `scratch` are first used by Begin.
  ValueWriter(Codecs codecs, ByteSink& out, ScratchSpace& scratch)
      : codecs_(codecs), output_(out, scratch) {}

  // Comes before each Begin.
  void Prepare(Version version, std::optional<std::string_view> key) {
    output_.Prepare(version, key);
  }

  Status Begin(const ValueHeader& header) override;
  Status End() override;

 private:
  Codecs codecs_;
  ValueOutput output_;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_WRITER_H_
