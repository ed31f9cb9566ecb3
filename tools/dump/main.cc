// larder-dump: looks inside the data directory of a stopped server.

#include <fmt/core.h>

#include <cstdio>

#include "engine/engine.h"
#include "tools/dump/commands.h"
#include "tools/dump/output.h"

namespace larder::dump {
namespace {

Status Run(const Request& request) {
  // The directory does not say how many databases its server had.
  ASSIGN_OR_RETURN(const std::unique_ptr<Engine> engine,
                   Engine::Open({.dir = request.dir,
                                 .access = Access::kReadOnly,
                                 .databases = kMaxDatabases,
                                 .budget = MemoryBudget::For(128 << 20)}));
  Transaction txn(*engine);
  txn.Begin(Patience::kMayWait);
  switch (request.command) {
    case Request::Command::kList: return List(txn, request);
    case Request::Command::kGet: return Get(txn, request);
    case Request::Command::kStats: return Stats(txn, request);
    case Request::Command::kVerify: return Check(txn, request);
  }
  return OkStatus();
}

}  // namespace
}  // namespace larder::dump

int main(int argc, char** argv) {
  namespace dump = larder::dump;
  const auto parsed = dump::ParseRequest(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  larder::Status status = dump::Run(std::get<dump::Request>(parsed));
  status.Update(dump::FinishOutput());
  if (status.ok()) return 0;
  fmt::print(stderr, "larder-dump: {}\n", dump::Printable(larder::MessageOf(status)));
  return 1;
}
