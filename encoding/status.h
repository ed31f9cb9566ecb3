// Larder's one error type is absl::Status. These are its kinds, and the macros that pass it on.

#ifndef LARDER_ENCODING_STATUS_H_
#define LARDER_ENCODING_STATUS_H_

#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace larder {

using absl::OkStatus;
using absl::Status;
using absl::StatusOr;

// Bad input. A client sees "-ERR <message>".
Status Error(std::string_view message);

// Bad input whose message starts with its own error code, such as "NOGROUP No such key".
Status CodedError(std::string_view message);

// Stored or imported bytes that break their format.
Status Damaged(std::string_view message);

// A failure of the operating system or of the store.
Status IoError(std::string_view message);

// IoError("<what>: <the text for errno>").
Status SystemError(std::string_view what);

Status NoSuchKeyError();
Status ReadOnlyError();
Status SyntaxError();
Status WrongTypeError();

inline bool IsCodedError(const Status& status) {
  return status.code() == absl::StatusCode::kFailedPrecondition;
}

inline std::string_view MessageOf(const Status& status) {
  return {status.message().data(), status.message().size()};
}

}  // namespace larder

#define RETURN_IF_ERROR(expression)                                         \
  do {                                                                      \
    if (absl::Status failure = (expression); !failure.ok()) return failure; \
  } while (false)

// ASSIGN_OR_RETURN(const int64_t count, ReadCount()); expands to several statements.
#define ASSIGN_OR_RETURN(target, ...) \
  LARDER_ASSIGN_OR_RETURN(LARDER_JOIN(result_, __LINE__), target, __VA_ARGS__)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define LARDER_ASSIGN_OR_RETURN(result, target, ...)   \
  auto result = (__VA_ARGS__);                         \
  if (!result.ok()) return std::move(result).status(); \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define LARDER_JOIN(a, b) LARDER_JOIN_EXPANDED(a, b)
#define LARDER_JOIN_EXPANDED(a, b) a##b

#endif  // LARDER_ENCODING_STATUS_H_
