#ifndef LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_
#define LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/dump/resp_codec.h"
#include "encoding/status.h"
#include "tools/dump/formats/piece_reader.h"

namespace larder::dump {

// Where a command that builds a value has its key, if it has enough words.
size_t KeyIndexOf(std::string_view name);

// Turns the commands that build one key after another into pieces, each with the decoder of the
// type that has the command.
class RespValue {
 public:
  RespValue(PieceReader& pieces, ScratchSpace& scratch);

  // The key being built, or null.
  const std::string* key() const { return is_open_ ? &value_.piece().key() : nullptr; }

  void Begin(uint32_t database, std::string_view key);
  // A command about key().
  Status Apply(Command command);
  // An ECHO with one argument.
  Status ApplyNote(Command command);
  // Does nothing if there is no key().
  Status End();

 private:
  Status Decode(const RespCodec& codec, Command command);

  ScratchSpace& scratch_;
  PieceBuilder value_;
  bool is_open_ = false;
  // Of the latest command for the key.
  const RespCodec* codec_ = nullptr;
  std::unique_ptr<RespDecoder> decoder_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_RESP_VALUE_H_
