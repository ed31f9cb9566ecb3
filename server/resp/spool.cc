#include "server/resp/spool.h"

#include <algorithm>
#include <cassert>
#include <span>

namespace larder {
namespace {

Status NoRoomForReplyError() {
  return Error("the reply is too large for the free space on the disk");
}

constinit ScratchQuota all_spools(ScratchQuota::kNoMaximum, NoRoomForReplyError);

}  // namespace

Spool::Spool(std::string folder)
    : file_({.folder = std::move(folder),
             .quota = &all_spools,
             .write_failure = "cannot write a large reply to the disk",
             .read_failure = "cannot read a large reply from the disk"}) {}

void Spool::Truncate(uint64_t size) {
  bytes_.Truncate(size);
  replacements_.erase(replacements_.lower_bound(size), replacements_.end());
}

Status Spool::ReadSome(std::string& out) {
  assert(!exhausted());
  constexpr uint64_t kPieceBytes = 256 * 1024;
  const auto next = replacements_.lower_bound(read_);
  const uint64_t stop = next == replacements_.end() ? size() : next->first;
  if (stop == read_) {
    out += next->second;
    ++read_;
    return OkStatus();
  }
  const size_t piece = std::min(stop - read_, kPieceBytes);
  out.resize(out.size() + piece);
  RETURN_IF_ERROR(bytes_.Read(read_, std::span(out).last(piece)));
  read_ += piece;
  return OkStatus();
}

}  // namespace larder
