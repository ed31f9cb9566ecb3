#include <fmt/core.h>

#include "encoding/rdb/writer.h"
#include "engine/disk/file_scratch_space.h"
#include "engine/recovery/salvage_copy.h"
#include "engine/salvage/salvage.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"
#include "tools/dump/commands.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/output.h"
#include "tools/dump/output_file.h"

namespace larder::dump {
namespace {

using enum Request::Format;

Status OpenOutput(OutputFile& out, const Request& request) {
  RETURN_IF_ERROR(out.Open(request.file));
  if (out.is_terminal() && request.format != kJsonLines) {
    return Error("this format is binary: write it to a file or a pipe, not to a terminal");
  }
  return OkStatus();
}

// Has `send` fill the file, and finishes it. Only RDB needs to know whether `fields_expire`.
Status Write(OutputFile& out, Request::Format format, bool fields_expire,
             const std::function<Status(SnapshotSink&)>& send) {
  FileScratchSpace scratch(out.scratch_folder());
  std::unique_ptr<SnapshotSink> writer;
  switch (format) {
    case kRdb:
      writer = std::make_unique<rdb::SnapshotWriter>(
          RdbCodecs(), out, scratch,
          fields_expire ? rdb::Version::kRedis74 : rdb::Version::kRedis70);
      break;
    case kJsonLines: writer = NewJsonLinesWriter(out); break;
    case kResp: writer = NewRespWriter(out, scratch); break;
    case kProto: writer = NewProtoWriter(out); break;
  }
  RETURN_IF_ERROR(send(*writer));
  return out.Finish();
}

}  // namespace

Status Export(Keyspace& keyspace, const Request& request) {
  OutputFile out;
  RETURN_IF_ERROR(OpenOutput(out, request));
  ASSIGN_OR_RETURN(const bool fields_expire,
                   request.format == kRdb ? HasExpiringFields(keyspace, request.selection) : false);
  return Write(out, request.format, fields_expire, [&](SnapshotSink& sink) {
    return ExportSnapshot(keyspace, sink, request.selection);
  });
}

StatusOr<bool> ExportSalvage(const Request& request) {
  OutputFile out;
  RETURN_IF_ERROR(OpenOutput(out, request));
  SalvageCopy copy([](std::string_view line) { fmt::print(stderr, "{}\n", Printable(line)); });
  RETURN_IF_ERROR(copy.Make(request.dir, out.scratch_folder()));
  ASSIGN_OR_RETURN(const Salvage salvage, Salvage::Open(copy));
  uint64_t keys = 0;
  const auto send = [&](SnapshotSink& sink) -> Status {
    ASSIGN_OR_RETURN(keys, salvage.Send(sink, request.selection));
    return OkStatus();
  };
  const bool fields_expire = request.format == kRdb && salvage.MayHaveExpiringFields();
  RETURN_IF_ERROR(Write(out, request.format, fields_expire, send));
  const bool whole = !copy.has_reported();
  fmt::print(stderr, "keys saved: {}; {}\n", keys,
             whole ? "no damage was met" : "the directory is damaged, as listed above");
  return whole;
}

}  // namespace larder::dump
