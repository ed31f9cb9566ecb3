#ifndef LARDER_TOOLS_DUMP_REQUEST_H_
#define LARDER_TOOLS_DUMP_REQUEST_H_

#include <string>
#include <variant>

#include "engine/keys/key_selection.h"

namespace larder::dump {

// What the command line asks for.
struct Request {
  enum class Command { kList, kGet, kStats, kVerify, kExport, kImport };
  enum class Format { kRdb, kJsonLines, kResp, kProto };

  Command command = Command::kList;
  std::string dir;
  Selection selection;
  bool json = false;
  bool raw = false;
  bool salvage = false;
  Format format = Format::kRdb;
  // The output of an export or the input of an import; "-" for the standard one.
  std::string file;
};

// The request, or the exit status once help, the version or an error has been printed.
std::variant<Request, int> ParseRequest(int argc, char** argv);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_REQUEST_H_
