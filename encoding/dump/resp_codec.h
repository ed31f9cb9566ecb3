#ifndef LARDER_ENCODING_DUMP_RESP_CODEC_H_
#define LARDER_ENCODING_DUMP_RESP_CODEC_H_

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/dump/piece.h"
#include "encoding/dump/resp_input.h"
#include "encoding/dump/resp_output.h"
#include "encoding/status.h"

namespace larder::dump {

// Turns the pieces of one value into commands.
class RespEncoder {
 public:
  virtual ~RespEncoder() = default;

  // Leaves no command open.
  virtual Status Encode(const pb::Piece& piece, bool is_first, RespOutput& out) = 0;
};

// Turns the commands for one value into pieces. It trusts none of them.
class RespDecoder {
 public:
  virtual ~RespDecoder() = default;

  // Gets the commands that its codec lists, and its notes as ECHO commands.
  virtual Status Decode(Command command, PieceBuilder& value) = 0;
  // Comes before the last piece is sent.
  virtual Status End(PieceBuilder& /*value*/) { return OkStatus(); }
};

struct RespCommandName {
  std::string_view name;
  size_t key_index = 1;
};

// The commands that rebuild a value of one type in Redis. The format itself adds SELECT, DEL and
// PEXPIREAT.
struct RespCodec {
  std::span<const RespCommandName> commands;
  // What an import must be told, but no command can set, goes in an ECHO that starts with this.
  std::string_view note;
  // The first command replaces whatever the key has, so a value of one piece needs no DEL.
  bool replaces_key = false;
  // The decoder may cut a value that was written as one piece, and so needs its expiry time first.
  bool needs_expiry_first = false;

  std::unique_ptr<RespEncoder> (*new_encoder)(ScratchSpace& scratch) = nullptr;
  std::unique_ptr<RespDecoder> (*new_decoder)(ScratchSpace& scratch) = nullptr;
};

// For a type that carries nothing from one piece or command to the next.
template <void (*kEncode)(const pb::Piece&, bool is_first, RespOutput&)>
std::unique_ptr<RespEncoder> NewStatelessEncoder(ScratchSpace& /*scratch*/) {
  struct Encoder final : RespEncoder {
    Status Encode(const pb::Piece& piece, bool is_first, RespOutput& out) override {
      kEncode(piece, is_first, out);
      out.Close();
      return OkStatus();
    }
  };
  return std::make_unique<Encoder>();
}

template <Status (*kDecode)(Command, PieceBuilder&)>
std::unique_ptr<RespDecoder> NewStatelessDecoder(ScratchSpace& /*scratch*/) {
  struct Decoder final : RespDecoder {
    Status Decode(Command command, PieceBuilder& value) override { return kDecode(command, value); }
  };
  return std::make_unique<Decoder>();
}

}  // namespace larder::dump

#endif  // LARDER_ENCODING_DUMP_RESP_CODEC_H_
