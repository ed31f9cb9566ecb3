#include "encoding/rdb/writer.h"

#include <fmt/core.h>

namespace larder::rdb {

SnapshotWriter::SnapshotWriter(Codecs codecs, ByteSink& out, ScratchSpace& scratch, Version version)
    : out_(out),
      values_(codecs, out_, scratch),
      version_(version),
      records_(fmt::format("{}{:04}", kRedisMagic, static_cast<int>(version))) {}

StatusOr<ValueSink*> SnapshotWriter::BeginKey(const KeyHeader& key) {
  if (database_ != key.database) {
    database_ = key.database;
    Add(Opcode::kSelectDatabase);
    AppendLength(records_, key.database);
  }
  if (key.expire_at != kNever) {
    Add(Opcode::kExpiryMillis);
    AppendTime(records_, key.expire_at);
  }
  RETURN_IF_ERROR(WriteRecords());
  values_.Prepare(version_, key.name);
  return &values_;
}

Status SnapshotWriter::FunctionLibrary(std::string_view code) {
  Add(Opcode::kFunctionLibrary);
  AppendString(records_, code);
  return WriteRecords();
}

Status SnapshotWriter::Auxiliary(std::string_view name, std::string_view value) {
  Add(Opcode::kAuxiliary);
  AppendString(records_, name);
  AppendString(records_, value);
  return WriteRecords();
}

Status SnapshotWriter::Finish() {
  Add(Opcode::kEnd);
  RETURN_IF_ERROR(WriteRecords());
  return out_.Finish();
}

void SnapshotWriter::Add(Opcode opcode) { records_.push_back(static_cast<char>(opcode)); }

Status SnapshotWriter::WriteRecords() {
  RETURN_IF_ERROR(out_.Write(records_));
  records_.clear();
  return OkStatus();
}

}  // namespace larder::rdb
