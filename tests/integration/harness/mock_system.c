// Preloaded into a server by mock_system.py, which describes it.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

// What the test wants of `call`: an errno, zero for an empty success, or -1 for the real thing.
static int OutcomeOf(const char* call) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", getenv("LARDER_MOCKS"), call);
  const int file = open(path, O_RDWR | O_APPEND | O_CLOEXEC);
  unsigned char outcome = 0;
  const int is_mocked = file >= 0 && read(file, &outcome, 1) == 1 && write(file, ".", 1) == 1;
  if (file >= 0) close(file);
  return is_mocked ? outcome : -1;
}

static int Finish(int outcome) {
  errno = outcome;
  return outcome == 0 ? 0 : -1;
}

int accept4(int socket, void* address, void* size, int flags) {
  int (*real)(int, void*, void*, int) = dlsym(RTLD_NEXT, "accept4");
  const int outcome = OutcomeOf("accept4");
  return outcome < 0 ? real(socket, address, size, flags) : Finish(outcome);
}

int fallocate(int file, int mode, off_t offset, off_t size) {
  int (*real)(int, int, off_t, off_t) = dlsym(RTLD_NEXT, "fallocate");
  const int outcome = OutcomeOf("fallocate");
  return outcome < 0 ? real(file, mode, offset, size) : Finish(outcome);
}
