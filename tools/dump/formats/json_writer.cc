// JSON Lines: a line for each piece, in the shape that `get --json` prints.

#include <fmt/core.h>

#include "engine/types/type_table.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/piece_reader.h"
#include "tools/dump/formats/piece_writer.h"
#include "tools/dump/output.h"
#include "tools/dump/value_printers.h"

namespace larder::dump {
namespace {

class JsonLinesWriter final : public PieceWriter {
 public:
  explicit JsonLinesWriter(ByteSink& out)
      : out_(out),
        unwritten_(
            fmt::format("{{\"format\":\"{}\",\"version\":{}}}\n", kFormatName, kFormatVersion)) {}

  Status FunctionLibrary(std::string_view code) override {
    return EndLine(R"({"library":)" + JsonBytes(code));
  }

  Status Finish() override { return EndLine(R"({"end":true)"); }

 private:
  Status Write(const pb::Piece& piece, bool /*is_first*/) override {
    unwritten_ +=
        fmt::format(R"({{"db":{},"key":{},"type":"{}","expire_at":{},"value":)", piece.database(),
                    JsonBytes(piece.key()), NameOf(TypeOf(piece)), JsonTime(ExpiryOf(piece)));
    const auto printer = NewJsonPrinter([this](std::string_view text) { unwritten_ += text; });
    RETURN_IF_ERROR(printer->Begin({TypeOf(piece)}));
    RETURN_IF_ERROR(ContentSender(*printer).Send(piece));
    RETURN_IF_ERROR(printer->End());
    if (piece.more() && piece.has_state()) {
      unwritten_ += fmt::format(R"(,"group_count":{})", piece.state().group_count());
    }
    return EndLine(piece.more() ? R"(,"more":true)" : "");
  }

  Status EndLine(std::string_view text) {
    unwritten_ += text;
    unwritten_ += "}\n";
    RETURN_IF_ERROR(out_.Write(unwritten_));
    unwritten_.clear();
    return OkStatus();
  }

  ByteSink& out_;
  std::string unwritten_;
};

}  // namespace

std::unique_ptr<SnapshotSink> NewJsonLinesWriter(ByteSink& out) {
  return std::make_unique<JsonLinesWriter>(out);
}

}  // namespace larder::dump
