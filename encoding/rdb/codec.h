#ifndef LARDER_ENCODING_RDB_CODEC_H_
#define LARDER_ENCODING_RDB_CODEC_H_

#include <memory>
#include <span>
#include <string_view>

#include "encoding/rdb/format.h"
#include "encoding/rdb/value_input.h"
#include "encoding/rdb/value_output.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "encoding/value_type.h"

namespace larder::rdb {

// How the values of one type are read from and written to RDB files and DUMP payloads.
struct Codec {
  ValueType value_type{};
  // The encodings that `read` knows.
  std::span<const Type> types;
  // For a type that is a module's in Redis, the nine letters of its id. `read` then gets kModule
  // and what follows the id.
  std::string_view module;

  // Sends the value from Begin on, without End.
  Status (*read)(Type type, ValueInput& in) = nullptr;
  // A sink for one value. `out` outlives it.
  std::unique_ptr<ValueSink> (*new_writer)(ValueOutput& out) = nullptr;
};

// One for each type. They outlive whatever is given them.
using Codecs = std::span<const Codec* const>;

// The Codec::new_writer of a class.
template <typename Writer>
std::unique_ptr<ValueSink> NewWriter(ValueOutput& out) {
  return std::make_unique<Writer>(out);
}

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_CODEC_H_
