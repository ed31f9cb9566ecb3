// The payloads of DUMP and RESTORE, and of FUNCTION DUMP and FUNCTION RESTORE: a value or some
// libraries as in an RDB file, then the version in two bytes and the checksum in eight.

#ifndef LARDER_ENCODING_RDB_PAYLOAD_H_
#define LARDER_ENCODING_RDB_PAYLOAD_H_

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/byte_stream.h"
#include "encoding/rdb/codec.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/output.h"
#include "encoding/rdb/value_writer.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// A payload whose footer is right. It refers to the bytes, which must outlive it.
class Payload {
 public:
  // Fails with the error that RESTORE gives. As with files, any later version is let through.
  static StatusOr<Payload> Check(std::string_view bytes);

  // Gives Damaged, with the cause, for what RESTORE calls a bad data format; the sink may have had
  // part of the value by then. An error of the sink is passed on as it is, and so is one
  // of `reserve`, which is Input's.
  Status ReadValue(Codecs codecs, ValueSink& sink,
                   std::function<Status(uint64_t)> reserve = nullptr) const;
  StatusOr<std::vector<std::string>> ReadFunctionLibraries() const;

 private:
  Payload(std::string_view body, Dialect dialect) : body_(body), dialect_(dialect) {}

  std::string_view body_;
  Dialect dialect_;
};

// Makes the payload of one value: one that Redis 7.0 restores, unless it is a hash whose header
// says that a field expires.
class PayloadWriter final : public ValueWriter {
 public:
  // `out` has the whole payload after End.
  PayloadWriter(Codecs codecs, ByteSink& out, ScratchSpace& scratch)
      : ValueWriter(codecs, out_, scratch), out_(out) {}

  Status Begin(const ValueHeader& header) override;
  Status End() override;

 private:
  ChecksummedOutput out_;
  Version version_ = Version::kRedis70;
};

std::string FunctionLibrariesPayload(std::span<const std::string> libraries);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_PAYLOAD_H_
