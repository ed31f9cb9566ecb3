// What the server does as a Unix process.

#ifndef LARDER_SERVER_PROCESS_H_
#define LARDER_SERVER_PROCESS_H_

#include <string>

#include "encoding/status.h"
#include "engine/file_descriptor.h"

namespace larder {

// Allows as many open files as the hard limit does: every table file stays open.
void RaiseDescriptorLimit();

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

#endif  // LARDER_SERVER_PROCESS_H_
