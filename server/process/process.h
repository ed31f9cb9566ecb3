// What the server does as a Unix process.

#ifndef LARDER_SERVER_PROCESS_PROCESS_H_
#define LARDER_SERVER_PROCESS_PROCESS_H_

#include <chrono>
#include <string>

#include "encoding/status.h"
#include "engine/disk/file_descriptor.h"
#include "engine/system/background_task.h"

namespace larder {

// Allows as many open files as the hard limit does: every table file stays open.
void RaiseDescriptorLimit();

// From now on a fatal signal puts a stack trace in the log and on standard error, and then ends the
// process as it would have. REQUIRES: no other thread has started.
void TraceCrashes(const char* program, const std::string& logfile);

// While it lives the server is recovering its data. The log says so every few seconds, and systemd
// is asked not to give up.
class LoadProgress {
 public:
  LoadProgress();

  double seconds() const;

 private:
  void Report() const;

  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  BackgroundTask reporting_;
};

// The option daemonize. The command that starts the server returns once that is ready, or fails
// with its error.
class Daemon {
 public:
  // Returns only in the child. REQUIRES: no other thread has started.
  Status Detach();
  // Does nothing unless detached.
  void ReportReady();

 private:
  FileDescriptor to_parent_;
};

// Holds the process id for as long as it lives. As in Redis, failing to write it is only a warning.
class PidFile {
 public:
  // Does nothing if `path` is empty.
  explicit PidFile(std::string path);
  PidFile(const PidFile&) = delete;
  PidFile& operator=(const PidFile&) = delete;
  ~PidFile();

 private:
  std::string path_;
};

}  // namespace larder

#endif  // LARDER_SERVER_PROCESS_PROCESS_H_
