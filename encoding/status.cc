#include "encoding/status.h"

#include <cerrno>
#include <string>
#include <system_error>

namespace larder {
namespace {

Status Make(absl::StatusCode code, std::string_view message) {
  return {code, {message.data(), message.size()}};
}

}  // namespace

Status Error(std::string_view message) { return Make(absl::StatusCode::kInvalidArgument, message); }

Status CodedError(std::string_view message) {
  return Make(absl::StatusCode::kFailedPrecondition, message);
}

Status Damaged(std::string_view message) { return Make(absl::StatusCode::kDataLoss, message); }

Status IoError(std::string_view message) { return Make(absl::StatusCode::kInternal, message); }

Status SystemError(std::string_view what) {
  const std::string cause = std::generic_category().message(errno);
  return IoError(std::string(what) + ": " + cause);
}

Status NoSuchKeyError() { return Error("no such key"); }

Status ReadOnlyError() {
  return CodedError("READONLY You can't write against a read only replica.");
}

Status SyntaxError() { return Error("syntax error"); }

Status WrongTypeError() {
  return CodedError("WRONGTYPE Operation against a key holding the wrong kind of value");
}

}  // namespace larder
