#include "engine/system/log.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <ctime>

namespace larder {
namespace {

bool is_open = false;
std::string log_path;
std::atomic<LogLevel> log_level = LogLevel::kNotice;

// The file is opened for each line, so that it can be rotated without telling the server.
int OpenFile(const std::string& path) {
  return open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);
}

// Redis's layout, which log collectors already parse.
std::string Decorate(LogLevel level, std::string_view line) {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  tm local{};
  localtime_r(&now.tv_sec, &local);
  char date[32];
  strftime(date, sizeof date, "%d %b %Y %H:%M:%S", &local);
  return fmt::format("{}:M {}.{:03} {} {}\n", getpid(), date, now.tv_nsec / 1000000,
                     ".-*#"[static_cast<int>(level)], line);
}

}  // namespace

Status OpenLog(const std::string& path) {
  if (!path.empty()) {
    const int file = OpenFile(path);
    if (file < 0) return SystemError("cannot open the log file " + path);
    close(file);
  }
  log_path = path;
  is_open = true;
  return OkStatus();
}

void SetLogLevel(LogLevel level) { log_level = level; }

void Log(LogLevel level, std::string_view line) {
  if (!is_open || level < log_level) return;
  const std::string text = Decorate(level, line);
  const int file = log_path.empty() ? STDOUT_FILENO : OpenFile(log_path);
  // There is nowhere to report a log that cannot be written.
  [[maybe_unused]] const ssize_t written = write(file, text.data(), text.size());
  if (!log_path.empty() && file >= 0) close(file);
}

}  // namespace larder
