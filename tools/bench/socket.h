// File descriptors, and the TCP connections of the load generator.

#ifndef LARDER_TOOLS_BENCH_SOCKET_H_
#define LARDER_TOOLS_BENCH_SOCKET_H_

#include <cstdint>
#include <string>
#include <utility>

#include "encoding/status.h"

namespace larder::bench {

// Owns a descriptor, or nothing if it is negative.
class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  ~Descriptor();

  int get() const { return number_; }

 private:
  int number_;
};

// A blocking socket without Nagle's delay, to the first address of `host` that accepts.
StatusOr<Descriptor> Connect(const std::string& host, uint16_t port);

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_SOCKET_H_
