// The length-delimited records of proto/dump.proto.

#include <fmt/core.h>

#include <limits>

#include "encoding/bytes.h"
#include "encoding/rdb/crc64.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/piece_reader.h"
#include "tools/dump/formats/piece_writer.h"
#include "tools/dump/formats/scanner.h"

namespace larder::dump {
namespace {

// The record's length, then two tags and two lengths.
constexpr size_t kNameOffset = 5;
constexpr size_t kMaxLengthBytes = 5;

class ProtoWriter final : public PieceWriter {
 public:
  explicit ProtoWriter(ByteSink& out) : out_(out) {
    record_.mutable_header()->mutable_format()->assign(kFormatName);
    record_.mutable_header()->set_version(kFormatVersion);
    Frame();
  }

  Status FunctionLibrary(std::string_view code) override {
    record_.mutable_library()->assign(code);
    return WriteRecord();
  }

  Status Finish() override {
    record_.mutable_end()->set_checksum(rdb::Crc64(unwritten_, checksum_));
    return WriteRecord();
  }

 private:
  Status Write(const pb::Piece& piece, bool /*is_first*/) override {
    *record_.mutable_piece() = piece;
    return WriteRecord();
  }

  bool Frame() {
    AppendVarint(unwritten_, record_.ByteSizeLong());
    return record_.AppendToString(&unwritten_);
  }

  Status WriteRecord() {
    if (!Frame()) return Error("an element is too large for a protobuf message");
    checksum_ = rdb::Crc64(unwritten_, checksum_);
    RETURN_IF_ERROR(out_.Write(unwritten_));
    unwritten_.clear();
    return OkStatus();
  }

  ByteSink& out_;
  pb::Record record_;
  std::string unwritten_;
  uint64_t checksum_ = 0;
};

class ProtoReader {
 public:
  ProtoReader(ByteSource& source, SnapshotSink& sink) : scanner_(source), pieces_(sink) {}

  Status Read() {
    while (!record_.has_end()) {
      const uint64_t offset = scanner_.offset();
      if (const Status status = ReadRecord(); !status.ok()) {
        return Locate(status, fmt::format("in the record at offset {}", offset),
                      pieces_.KeyToBlame(record_));
      }
    }
    ASSIGN_OR_RETURN(const bool at_end, scanner_.AtEnd());
    if (at_end) return OkStatus();
    return Damaged(fmt::format("at offset {}: bytes follow the last record", scanner_.offset()));
  }

 private:
  Status ReadRecord() {
    const uint64_t checksum = checksum_;
    RETURN_IF_ERROR(ParseRecord());
    switch (record_.kind_case()) {
      case pb::Record::kHeader: return CheckVersion(record_.header());
      case pb::Record::kLibrary: return pieces_.AddLibrary(record_.library());
      case pb::Record::kPiece: return pieces_.AddPiece(record_.piece());
      case pb::Record::kEnd:
        if (const uint64_t stored = record_.end().checksum(); stored != 0 && stored != checksum) {
          return Damaged(
              fmt::format("the checksum is {:016x}, but the bytes give {:016x}", stored, checksum));
        }
        return pieces_.CheckBetweenKeys();
      default: return Damaged("the record is of an unknown kind");
    }
  }

  Status ParseRecord() {
    record_.Clear();
    bytes_.clear();
    do {
      RETURN_IF_ERROR(scanner_.Append(1, bytes_));
    } while ((bytes_.back() & 0x80) != 0 && bytes_.size() < kMaxLengthBytes);
    ByteReader length(bytes_);
    const uint64_t size = length.Varint();
    if (!length.ok() || size > std::numeric_limits<int>::max()) {
      return Damaged("the record's length is out of range");
    }
    const size_t start = bytes_.size();
    const Status arrived = scanner_.Append(size, bytes_);
    checksum_ = rdb::Crc64(bytes_, checksum_);
    // Even part of a record tells its key.
    const bool parsed =
        record_.ParseFromArray(bytes_.data() + start, static_cast<int>(bytes_.size() - start));
    RETURN_IF_ERROR(arrived);
    return parsed ? OkStatus() : Damaged("the record is malformed");
  }

  Scanner scanner_;
  PieceReader pieces_;
  pb::Record record_;
  std::string bytes_;
  uint64_t checksum_ = 0;
};

}  // namespace

std::unique_ptr<SnapshotSink> NewProtoWriter(ByteSink& out) {
  return std::make_unique<ProtoWriter>(out);
}

bool LooksLikeProto(std::string_view start) {
  return start.size() > kNameOffset && start[1] == '\n' &&
         start.substr(kNameOffset).starts_with(kFormatName);
}

Status ReadProto(ByteSource& source, SnapshotSink& sink) {
  RETURN_IF_ERROR(ProtoReader(source, sink).Read());
  return sink.Finish();
}

}  // namespace larder::dump
