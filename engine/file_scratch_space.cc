#include "engine/file_scratch_space.h"

#include <algorithm>

#include "engine/directory.h"

namespace larder {
namespace {

constexpr size_t kMaxTailBytes = 1 << 20;

}  // namespace

FileScratchSpace::FileScratchSpace(const Directory& directory)
    : make_file_([&directory] { return directory.NewScratchFile(); }) {}

StatusOr<uint64_t> FileScratchSpace::Append(std::string_view bytes) {
  const uint64_t offset = size();
  if (tail_.size() + bytes.size() > kMaxTailBytes) {
    RETURN_IF_ERROR(Write(tail_));
    tail_.clear();
  }
  if (bytes.size() > kMaxTailBytes) {
    RETURN_IF_ERROR(Write(bytes));
  } else {
    tail_ += bytes;
  }
  return offset;
}

Status FileScratchSpace::Write(std::string_view bytes) {
  if (!file_.valid()) {
    ASSIGN_OR_RETURN(file_, make_file_());
  }
  while (!bytes.empty()) {
    const ssize_t count =
        pwrite(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(written_));
    if (count < 0) return SystemError("cannot write to a scratch file");
    written_ += count;
    bytes.remove_prefix(count);
  }
  return OkStatus();
}

Status FileScratchSpace::Read(uint64_t offset, size_t size, std::string& out) {
  const size_t in_file = std::min<uint64_t>(size, written_ - std::min(offset, written_));
  out.resize(in_file);
  for (size_t done = 0; done < in_file;) {
    const ssize_t count =
        pread(file_.get(), &out[done], in_file - done, static_cast<off_t>(offset + done));
    if (count <= 0) return SystemError("cannot read a scratch file");
    done += count;
  }
  if (in_file < size) out.append(tail_, offset + in_file - written_, size - in_file);
  return OkStatus();
}

void FileScratchSpace::Clear() {
  file_ = FileDescriptor();
  written_ = 0;
  tail_.clear();
}

}  // namespace larder
