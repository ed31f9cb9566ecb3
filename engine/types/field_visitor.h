#ifndef LARDER_ENGINE_TYPES_FIELD_VISITOR_H_
#define LARDER_ENGINE_TYPES_FIELD_VISITOR_H_

#include <string_view>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"

namespace larder {

// Receives a field or member, and the bytes that go with it. The views last only for the call. An
// error stops the caller, which passes it on.
using FieldVisitor = absl::FunctionRef<Status(std::string_view field, std::string_view value)>;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_FIELD_VISITOR_H_
