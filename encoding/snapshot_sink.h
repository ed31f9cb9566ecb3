// A whole data set as a series of calls, free of any format. Each reader of a format drives one,
// and each writer is one, as is the store.

#ifndef LARDER_ENCODING_SNAPSHOT_SINK_H_
#define LARDER_ENCODING_SNAPSHOT_SINK_H_

#include <cstdint>
#include <string_view>

#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_sink.h"

namespace larder {

struct KeyHeader {
  // From a file, this may be beyond the last database.
  uint32_t database = 0;
  std::string_view name;
  // From a file, this may be in the past.
  UnixMillis expire_at = kNever;
};

// Receives keys, libraries and auxiliary fields in any order, then Finish. A view lasts only for
// its call. An error stops the sender.
//
// Finish is called only once the input is known to be whole, so a sink must treat what it has as
// incomplete until then. A damaged file may repeat a key, field, member, group or consumer: a
// reader with bounded memory cannot tell, so that is for the sink to notice.
class SnapshotSink {
 public:
  virtual ~SnapshotSink() = default;

  // Gives the sink for the key's value: never null, and owned by this object. The sender takes it
  // from Begin to End before any other call here. To skip a key, give a DiscardingSink.
  virtual StatusOr<ValueSink*> BeginKey(const KeyHeader& key) = 0;
  // The source of a library, as FUNCTION LOAD takes it.
  virtual Status FunctionLibrary(std::string_view code) = 0;
  // A fact about the data set, such as "repl-offset". A sink may ignore it.
  virtual Status Auxiliary(std::string_view name, std::string_view value) = 0;
  // The file has a collection without elements, which the reader does not pass on.
  virtual void NoteEmptyKey() {}
  // The file has parts of a value that Larder does not keep. `what` names them for a warning.
  virtual void NoteOmitted(std::string_view /*what*/, uint64_t /*count*/) {}
  virtual Status Finish() = 0;
};

}  // namespace larder

#endif  // LARDER_ENCODING_SNAPSHOT_SINK_H_
