// Sinks that print a value of any size as it arrives. docs/dump.md shows both forms.

#ifndef LARDER_TOOLS_DUMP_VALUE_PRINTERS_H_
#define LARDER_TOOLS_DUMP_VALUE_PRINTERS_H_

#include <functional>
#include <memory>
#include <string_view>

#include "encoding/value_sink.h"

namespace larder::dump {

using TextOutput = std::function<void(std::string_view)>;

// An indented line for each element.
std::unique_ptr<ValueSink> NewTextPrinter();

// One JSON value, with no line end.
std::unique_ptr<ValueSink> NewJsonPrinter(TextOutput print);

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_VALUE_PRINTERS_H_
