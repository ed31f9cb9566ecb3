#ifndef LARDER_ENCODING_RDB_VALUE_READER_H_
#define LARDER_ENCODING_RDB_VALUE_READER_H_

#include <utility>

#include "encoding/rdb/codec.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/input.h"
#include "encoding/rdb/value_input.h"
#include "encoding/status.h"

namespace larder::rdb {

// Reads one value after another, each with the codec that knows its encoding.
class ValueReader {
 public:
  ValueReader(Codecs codecs, Input& input, Dialect dialect, ValueInput::OpenSink open,
              ValueInput::OnOmitted on_omitted = nullptr)
      : codecs_(codecs), in_(input, dialect, std::move(open), std::move(on_omitted)) {}

  Status Read(Type type);
  // Of the latest value.
  bool was_empty() const { return in_.sink_ == nullptr; }

  // The highest number that a codec knows.
  Type LastKnownType() const;

 private:
  Status ReadContents(Type type);
  Status ReadModuleValue();

  Codecs codecs_;
  ValueInput in_;
};

Status UnknownType(Type type);

// Reads the id that a module's data starts with, and gives an error that names the module.
Status RefuseModule(Input& input);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_READER_H_
