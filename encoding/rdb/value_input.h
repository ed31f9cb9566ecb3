#ifndef LARDER_ENCODING_RDB_VALUE_INPUT_H_
#define LARDER_ENCODING_RDB_VALUE_INPUT_H_

#include <cassert>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/input.h"
#include "encoding/rdb/packed.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// What a Codec reads a value with: the bytes, the sink, and the layouts that several types share.
class ValueInput {
 public:
  // Gives the sink for the value being read. It is not called for a collection without elements,
  // which old files may hold and no server does.
  using OpenSink = std::function<StatusOr<ValueSink*>()>;
  // As SnapshotSink::NoteOmitted.
  using OnOmitted = std::function<void(std::string_view what, uint64_t count)>;

  ValueInput(Input& input, Dialect dialect, OpenSink open, OnOmitted on_omitted)
      : input_(input),
        dialect_(dialect),
        open_(std::move(open)),
        on_omitted_(std::move(on_omitted)) {}

  Input& input() const { return input_; }
  Dialect dialect() const { return dialect_; }
  // From the id of a module's value.
  uint64_t module_version() const { return module_version_; }

  // Opens the sink and sends it the header. Does nothing after the first call for a value.
  Status Begin(const ValueHeader& header);
  ValueSink& sink() const {
    assert(sink_ != nullptr);
    return *sink_;
  }
  void NoteOmitted(std::string_view what, uint64_t count) const;

  // These read a whole value, and call Begin if it has contents.
  //
  // One string of any size.
  Status ReadBytes(ValueType type);
  // A count, then that many elements.
  Status ReadCounted(ValueHeader header, absl::FunctionRef<Status(ValueInput&)> read_element);
  // A string that holds a container.
  Status ReadPacked(Packing packing, ValueHeader header, int items_per_element,
                    absl::FunctionRef<Status(PackedReader&, ValueSink&)> read_element);

  // Reads a string that holds a container into first().
  StatusOr<PackedReader> OpenPacked(Packing packing);

  // Room for an element's strings, which is reused from one value to the next.
  std::string& first() { return first_; }
  std::string& second() { return second_; }

 private:
  friend class ValueReader;

  Input& input_;
  Dialect dialect_;
  OpenSink open_;
  OnOmitted on_omitted_;
  ValueSink* sink_ = nullptr;
  uint64_t module_version_ = 0;
  std::string first_;
  std::string second_;
};

// For ReadCounted and ReadPacked: an element that is a single string.
Status ReadElement(ValueInput& in);
Status ReadPackedElement(PackedReader& items, ValueSink& sink);

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_INPUT_H_
