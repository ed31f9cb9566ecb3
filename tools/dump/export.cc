#include "engine/engine.h"
#include "engine/file_scratch_space.h"
#include "engine/snapshot_export.h"
#include "tools/dump/commands.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/output_file.h"

namespace larder::dump {
namespace {

Status WriteTo(OutputFile& out, Engine& engine, const Request& request) {
  using enum Request::Format;
  FileScratchSpace scratch([&out] { return NewScratchFileIn(out.scratch_folder()); });
  std::unique_ptr<SnapshotSink> writer;
  switch (request.format) {
    case kRdb: return ExportRdb(engine, out, scratch, request.selection);
    case kJsonLines: writer = NewJsonLinesWriter(out); break;
    case kResp: writer = NewRespWriter(out, scratch); break;
    case kProto: writer = NewProtoWriter(out); break;
  }
  return ExportSnapshot(engine, *writer, request.selection);
}

}  // namespace

Status Export(Engine& engine, const Request& request) {
  OutputFile out;
  RETURN_IF_ERROR(out.Open(request.file));
  if (out.is_terminal() && request.format != Request::Format::kJsonLines) {
    return Error("this format is binary: write it to a file or a pipe, not to a terminal");
  }
  RETURN_IF_ERROR(WriteTo(out, engine, request));
  return out.Finish();
}

}  // namespace larder::dump
