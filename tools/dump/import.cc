#include <fmt/core.h>

#include <cstdio>

#include "encoding/rdb/reader.h"
#include "encoding/text.h"
#include "engine/disk/directory.h"
#include "engine/disk/file_scratch_space.h"
#include "engine/offline/offline_keyspace.h"
#include "engine/snapshot/snapshot_import.h"
#include "engine/types/type_table.h"
#include "tools/dump/commands.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/input_file.h"
#include "tools/dump/progress.h"

namespace larder::dump {
namespace {

constexpr size_t kTellingBytes = 16;
// A primary that syncs without a disk ends its snapshot with so many hexadecimal digits, and
// `redis-cli --rdb -` passes them on.
constexpr size_t kEndMarkBytes = 40;

// The sort has buffers of its own. A small share for a command keeps a large value's pending
// writes in the CPU's cache.
constexpr MemoryBudget kBudget = {.hot_cache = 1 << 20,
                                  .block_cache = 16 << 20,
                                  .memtable = 32 << 20,
                                  .unlogged = 4 << 20,
                                  .command = 1 << 20};

Status ReadRdb(InputFile& input, SnapshotSink& sink) {
  RETURN_IF_ERROR(rdb::ReadSnapshot(RdbCodecs(), input, sink));
  ASSIGN_OR_RETURN(const std::string_view rest, input.PeekAtLeast(kEndMarkBytes + 1));
  const bool is_mark = rest.size() == kEndMarkBytes &&
                       rest.find_first_not_of("0123456789abcdef") == std::string_view::npos;
  if (rest.empty() || is_mark) return OkStatus();
  return Damaged(fmt::format(
      "at offset {}: bytes follow the end of the snapshot{}", input.offset(),
      LooksLikeResp(rest) ? "; if this is an append-only file, have Redis load it and SAVE" : ""));
}

Status ReadAnyFormat(InputFile& input, ScratchSpace& scratch, SnapshotSink& sink) {
  ASSIGN_OR_RETURN(const std::string_view start, input.PeekAtLeast(kTellingBytes));
  if (start.empty()) return Damaged("at offset 0: the input is empty");
  if (rdb::LooksLikeSnapshot(start)) return ReadRdb(input, sink);
  if (LooksLikeProto(start)) return ReadProto(input, sink);
  if (LooksLikeResp(start)) return ReadResp(input, scratch, sink);
  if (LooksLikeJsonLines(start)) return ReadJsonLines(input, sink);
  return Damaged("at offset 0: the input is not rdb, jsonl, resp or proto: it starts with " +
                 Quote(start.substr(0, kTellingBytes)));
}

Status Load(InputFile& input, OfflineKeyspace& target, ImportTotals& totals) {
  Progress progress("importing", input.size(), "bytes");
  input.on_read = [&progress](size_t size) { progress.Advance(size); };
  FileScratchSpace scratch(target.keyspace().directory().path());
  RETURN_IF_ERROR(
      ReadAnyFormat(input, scratch, *NewImporter(target.keyspace(), {.totals = &totals})));
  progress.Announce("importing: merging the sorted keys into table files");
  return target.FinishImport();
}

// A script hears nothing of an import that has left nothing out.
void Report(const ImportTotals& totals) {
  const std::vector<std::string> warnings = totals.Warnings();
  if (totals.expired_keys == 0 && warnings.empty() && isatty(STDERR_FILENO) == 0) return;
  fmt::print(stderr, "{}\n", totals.Summary());
  for (const std::string& warning : warnings) fmt::print(stderr, "{}\n", warning);
}

}  // namespace

Status Import(const Request& request) {
  InputFile input;
  RETURN_IF_ERROR(input.Open(request.file));
  ASSIGN_OR_RETURN(const std::unique_ptr<OfflineKeyspace> target,
                   OfflineKeyspace::Open({.dir = request.dir,
                                          .access = Access::kImport,
                                          .databases = kMaxDatabases,
                                          .budget = kBudget}));
  ImportTotals totals;
  if (const Status status = Load(input, *target, totals); !status.ok()) {
    return Error(fmt::format("cannot import {}: {}",
                             request.file == "-" ? "the input" : request.file, MessageOf(status)));
  }
  Report(totals);
  return OkStatus();
}

}  // namespace larder::dump
