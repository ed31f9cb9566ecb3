#include "engine/disk/file_scratch_space.h"

#include <algorithm>

#include "engine/disk/directory.h"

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
  if (!file_) {
    ASSIGN_OR_RETURN(FileDescriptor descriptor, make_file_());
    file_.emplace("a scratch file", std::move(descriptor));
  }
  RETURN_IF_ERROR(file_->Write(written_, bytes));
  written_ += bytes.size();
  return OkStatus();
}

Status FileScratchSpace::Read(uint64_t offset, size_t size, std::string& out) {
  const size_t in_file = std::min<uint64_t>(size, written_ - std::min(offset, written_));
  out.clear();
  if (in_file != 0) {
    ASSIGN_OR_RETURN(out, file_->Read(offset, in_file));
    if (out.size() != in_file) return IoError("a scratch file ends early");
  }
  if (in_file < size) out.append(tail_, offset + in_file - written_, size - in_file);
  return OkStatus();
}

void FileScratchSpace::Clear() {
  file_.reset();
  written_ = 0;
  tail_.clear();
}

}  // namespace larder
