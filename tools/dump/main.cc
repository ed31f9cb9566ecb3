// larder-dump: looks inside the data directory of a stopped server, copies it out, or fills one.

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <optional>

#include "engine/disk/private_files.h"
#include "engine/offline/offline_keyspace.h"
#include "engine/transaction/database.h"
#include "tools/dump/commands.h"
#include "tools/dump/output.h"
#include "tools/dump/progress.h"

namespace larder::dump {
namespace {

using enum Request::Command;

// How many keys the command may pass.
uint64_t CountKeys(Transaction& txn, const Selection& selection) {
  uint64_t keys = 0;
  for (int number = 0; number < txn.keyspace().database_count(); ++number) {
    if (selection.database.value_or(number) == number)
      keys += Database(txn, number).counters().keys;
  }
  return keys;
}

// Such lines show progress enough, and a bar would get among them.
bool PrintsEachKeyToTerminal(const Request& request) {
  const bool prints = request.command == kList || request.command == kGet ||
                      (request.command == kExport && request.file == "-");
  // A pipe often ends at the terminal too.
  struct stat output{};
  return prints && (isatty(STDOUT_FILENO) != 0 ||
                    (fstat(STDOUT_FILENO, &output) == 0 && S_ISFIFO(output.st_mode)));
}

Status Read(Request request) {
  // The directory does not say how many databases its server had.
  ASSIGN_OR_RETURN(const std::unique_ptr<OfflineKeyspace> opened,
                   OfflineKeyspace::Open({.dir = request.dir,
                                          .databases = kMaxDatabases,
                                          .budget = MemoryBudget::For(128 << 20)}));
  Transaction txn(opened->keyspace());
  txn.Begin(IoMode::kMayWait);
  std::optional<Progress> progress;
  if (!PrintsEachKeyToTerminal(request)) {
    progress.emplace("reading", CountKeys(txn, request.selection), "keys");
    request.selection.on_step = [&progress] { progress->Advance(1); };
  }
  switch (request.command) {
    case kList: return List(txn, request);
    case kGet: return Get(txn, request);
    case kStats: return Stats(txn, request, *progress);
    case kVerify: return Check(txn, request, *progress);
    default: return Export(opened->keyspace(), request);
  }
}

// The exit status, unless the command fails.
StatusOr<int> Run(const Request& request) {
  constexpr int kSalvagedInPart = 3;
  if (request.salvage) {
    ASSIGN_OR_RETURN(const bool whole, ExportSalvage(request));
    return whole ? 0 : kSalvagedInPart;
  }
  RETURN_IF_ERROR(request.command == kImport ? Import(request) : Read(request));
  return 0;
}

}  // namespace
}  // namespace larder::dump

int main(int argc, char** argv) {
  namespace dump = larder::dump;
  const auto parsed = dump::ParseRequest(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  larder::KeepNewFilesPrivate();
  const auto& request = std::get<dump::Request>(parsed);
  const larder::StatusOr<int> outcome = dump::Run(request);
  larder::Status status = outcome.status();
  status.Update(dump::FinishOutput());
  if (status.ok()) return *outcome;
  fmt::print(stderr, "larder-dump: {}\n", dump::Printable(larder::MessageOf(status)));
  return 1;
}
