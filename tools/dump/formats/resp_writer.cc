// Commands that rebuild the data in Redis. docs/export.md lists them.

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "encoding/dump/resp_codec.h"
#include "engine/types/type_table.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/piece_writer.h"
#include "tools/dump/formats/resp_notes.h"

namespace larder::dump {
namespace {

class RespWriter final : public PieceWriter {
 public:
  RespWriter(ByteSink& out, ScratchSpace& scratch) : out_(out), scratch_(scratch) {
    out_.Add({"ECHO", kBeginNote});
  }

  Status FunctionLibrary(std::string_view code) override {
    out_.Add({"FUNCTION", "LOAD", "REPLACE", code});
    return out_.Flush();
  }

  Status Finish() override {
    out_.Add({"ECHO", kEndNote});
    return out_.Flush();
  }

 private:
  Status Write(const pb::Piece& piece, bool is_first) override {
    if (is_first) BeginValue(piece);
    RETURN_IF_ERROR(encoder_->Encode(piece, is_first, out_));
    // Any sooner, and the key could expire and be made again by the rest, to live for ever.
    if (!piece.more()) AddExpiry(piece);
    return out_.Flush();
  }

  void BeginValue(const pb::Piece& piece) {
    const RespCodec& codec = *RowFor(TypeOf(piece)).resp_codec;
    encoder_ = codec.new_encoder(scratch_);
    if (std::exchange(database_, piece.database()) != piece.database()) {
      out_.Add({"SELECT", std::to_string(piece.database())});
    }
    if (piece.more() || !codec.replaces_key) out_.Add({"DEL", piece.key()});
    // This does nothing in Redis, but an import needs the time before a value that it cannot hold.
    if (piece.more() || codec.needs_expiry_first) AddExpiry(piece);
  }

  void AddExpiry(const pb::Piece& piece) {
    if (piece.has_expire_at()) {
      out_.Add({"PEXPIREAT", piece.key(), std::to_string(piece.expire_at())});
    }
  }

  RespOutput out_;
  ScratchSpace& scratch_;
  std::optional<uint32_t> database_;
  std::unique_ptr<RespEncoder> encoder_;
};

}  // namespace

std::unique_ptr<SnapshotSink> NewRespWriter(ByteSink& out, ScratchSpace& scratch) {
  return std::make_unique<RespWriter>(out, scratch);
}

}  // namespace larder::dump
