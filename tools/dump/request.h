#ifndef LARDER_TOOLS_DUMP_REQUEST_H_
#define LARDER_TOOLS_DUMP_REQUEST_H_

#include <optional>
#include <string>
#include <variant>

#include "encoding/value_type.h"

namespace larder::dump {

// Which keys a command is about. Those that have expired are never among them.
struct Selection {
  std::optional<int> database;
  std::optional<std::string> key;
  std::string pattern = "*";
  std::optional<ValueType> type;
};

// What the command line asks for.
struct Request {
  enum class Command { kList, kGet, kStats, kVerify };

  Command command = Command::kList;
  std::string dir;
  Selection selection;
  bool json = false;
  bool raw = false;
};

// The request, or the exit status once help, the version or an error has been printed.
std::variant<Request, int> ParseRequest(int argc, char** argv);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_REQUEST_H_
