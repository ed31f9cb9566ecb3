#include "server/process.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <cstdio>

#include "engine/log.h"

namespace larder {

void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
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
