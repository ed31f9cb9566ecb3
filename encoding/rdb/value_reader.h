#ifndef LARDER_ENCODING_RDB_VALUE_READER_H_
#define LARDER_ENCODING_RDB_VALUE_READER_H_

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "encoding/rdb/format.h"
#include "encoding/rdb/input.h"
#include "encoding/rdb/packed.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// Reads values in any of their encodings, one element or one container at a time.
class ValueReader {
 public:
  // Gives the sink for the value being read. It is not called for a list, set, hash or sorted set
  // without elements, which old files may hold and no server does.
  using OpenSink = std::function<StatusOr<ValueSink*>()>;

  ValueReader(Input& input, Dialect dialect, OpenSink open)
      : input_(input), dialect_(dialect), open_(std::move(open)) {}

  Status Read(Type type);

  // Of the latest value. For the second, see ReadStream.
  bool was_empty() const { return sink_ == nullptr; }
  uint64_t skipped_messages() const { return skipped_messages_; }

 private:
  Status ReadContents(Type type);
  Status Open();
  // Does nothing after the first call for a value.
  Status Begin(const ValueHeader& header);

  // A count, then that many elements.
  Status ReadCounted(Type type, ValueHeader header);
  Status ReadElement(Type type, const ValueHeader& header);
  Status ReadField(Type type, UnixMillis first_expiry);
  StatusOr<double> ReadScore(Type type);

  // A string that holds a container.
  Status ReadPacked(Packing packing, ValueHeader header);
  Status ReadPackedElement(PackedReader& items, ValueType type, bool with_expiry);

  Status ReadQuicklist(Type type);
  Status ReadExpiringHash(Type type);

  Input& input_;
  Dialect dialect_;
  OpenSink open_;
  ValueSink* sink_ = nullptr;
  uint64_t skipped_messages_ = 0;
  bool in_quicklist_ = false;
  std::string first_;
  std::string second_;
};

Status UnknownType(Type type);

// Reads the id that a module's data starts with, and gives an error that names the module.
Status RefuseModule(Input& input);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_READER_H_
