#ifndef LARDER_ENGINE_DISK_FILE_DESCRIPTOR_H_
#define LARDER_ENGINE_DISK_FILE_DESCRIPTOR_H_

#include <unistd.h>

#include <utility>

namespace larder {

// Owns a descriptor, or nothing if it is negative.
class FileDescriptor {
 public:
  FileDescriptor() = default;
  explicit FileDescriptor(int descriptor) : descriptor_(descriptor) {}
  FileDescriptor(FileDescriptor&& other) noexcept : descriptor_(other.Release()) {}
  FileDescriptor& operator=(FileDescriptor other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~FileDescriptor() {
    if (valid()) close(descriptor_);
  }

  bool valid() const { return descriptor_ >= 0; }
  int get() const { return descriptor_; }
  int Release() { return std::exchange(descriptor_, -1); }

 private:
  int descriptor_ = -1;
};

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_FILE_DESCRIPTOR_H_
