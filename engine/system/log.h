// The process's log. Thread-safe. Pass users' bytes through Quote() first.

#ifndef LARDER_ENGINE_SYSTEM_LOG_H_
#define LARDER_ENGINE_SYSTEM_LOG_H_

#include <string>
#include <string_view>

#include "encoding/status.h"

namespace larder {

enum class LogLevel { kDebug, kVerbose, kNotice, kWarning, kNothing };

// Appends to the file at `path` from now on, or to standard output if it is empty. Until this is
// called, lines go nowhere. Call it before any other thread starts.
Status OpenLog(const std::string& path);

// Lines below `level` are dropped.
void SetLogLevel(LogLevel level);

void Log(LogLevel level, std::string_view line);

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_LOG_H_
