#include "server/process/process.h"

#include <execinfo.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstring>

#include "absl/debugging/failure_signal_handler.h"
#include "absl/debugging/stacktrace.h"
#include "absl/debugging/symbolize.h"
#include "engine/system/log.h"
#include "server/process/systemd.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kRecoveryReportPeriod(5);

// Empty if the log is standard output. Never destroyed, as a crash may come during the exit.
const std::string* crash_log = nullptr;

bool IsStandardError(int file) {
  struct stat ours{};
  struct stat error{};
  return fstat(file, &ours) == 0 && fstat(STDERR_FILENO, &error) == 0 &&
         ours.st_dev == error.st_dev && ours.st_ino == error.st_ino;
}

// Gets what Abseil has written to standard error. It runs in a signal handler, where Log cannot.
void CopyToLog(const char* text) {
  if (text == nullptr) return;
  const FileDescriptor log(
      crash_log->empty()
          ? dup(STDOUT_FILENO)
          : open(crash_log->c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640));
  if (IsStandardError(log.get())) return;
  [[maybe_unused]] const ssize_t written = write(log.get(), text, std::strlen(text));
}

// Abseil's own unwinder follows frame pointers, which neither an optimised build nor Debian's
// libraries keep. This one reads the tables that exceptions use.
int Unwind(void** frames, int* sizes, int most, int /*skipped*/, const void* /*context*/,
           int* dropped) {
  if (sizes != nullptr) std::fill_n(sizes, most, 0);
  if (dropped != nullptr) *dropped = 0;
  return backtrace(frames, most);
}

}  // namespace

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

void TraceCrashes(const char* program, const std::string& logfile) {
  crash_log = new std::string(logfile);
  // The first call loads a library, which a signal handler must not.
  void* frame = nullptr;
  backtrace(&frame, 1);
  absl::SetStackUnwinder(Unwind);
  absl::InitializeSymbolizer(program);
  absl::InstallFailureSignalHandler(
      {.alarm_on_failure_secs = 30, .call_previous_handler = true, .writerfn = CopyToLog});
  // Abseil counts this one among the failures.
  std::signal(SIGTERM, SIG_DFL);
}

LoadProgress::LoadProgress() : reporting_("recovery", kRecoveryReportPeriod, [this] { Report(); }) {
  NotifyStarting("Recovering");
}

double LoadProgress::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void LoadProgress::Report() const {
  const std::string activity = fmt::format("Still recovering after {:.0f} s", seconds());
  Log(LogLevel::kNotice, activity);
  NotifyStarting(activity);
}

Status Daemon::Detach() {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return SystemError("cannot daemonize");
  const FileDescriptor from_child(ends[0]);
  to_parent_ = FileDescriptor(ends[1]);
  const pid_t child = fork();
  if (child < 0) return SystemError("cannot daemonize");
  if (child == 0) {
    setsid();
    return OkStatus();
  }
  to_parent_ = {};
  char ready = 0;
  if (read(from_child.get(), &ready, 1) == 1) _exit(0);
  waitpid(child, nullptr, 0);
  _exit(1);
}

void Daemon::ReportReady() {
  if (!to_parent_.valid()) return;
  const FileDescriptor null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null.get(), stream);
  // A parent that has gone needs no answer.
  [[maybe_unused]] const ssize_t written = write(to_parent_.get(), "", 1);
  to_parent_ = {};
}

PidFile::PidFile(std::string path) {
  if (path.empty()) return;
  const FileDescriptor file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
  if (file.valid() && dprintf(file.get(), "%d\n", getpid()) > 0) {
    // Unlike the data it is for others to read, whatever the umask.
    fchmod(file.get(), 0644);
    path_ = std::move(path);
  } else {
    Log(LogLevel::kWarning, MessageOf(SystemError("Cannot write the pid file " + path)));
  }
}

PidFile::~PidFile() {
  if (!path_.empty()) unlink(path_.c_str());
}

}  // namespace larder
