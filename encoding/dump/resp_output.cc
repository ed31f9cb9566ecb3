#include "encoding/dump/resp_output.h"

#include <cassert>

namespace larder::dump {
namespace {

constexpr size_t kMaxClosedBytes = 1 << 20;

}  // namespace

void RespOutput::Add(Words words) {
  assert(count_ == 0);
  Extend(words);
  Close();
}

void RespOutput::Extend(Words words) {
  for (const std::string_view word : words) {
    open_.append("$").append(std::to_string(word.size())).append("\r\n");
    open_.append(word).append("\r\n");
  }
  count_ += words.size();
}

void RespOutput::Extend(Words head, Words words) {
  if (count_ == 0) Extend(head);
  Extend(words);
}

void RespOutput::Close() {
  if (count_ == 0) return;
  closed_.append("*").append(std::to_string(count_)).append("\r\n").append(open_);
  open_.clear();
  count_ = 0;
  // Each command repeats its key, and perhaps a group's name, so a piece does not bound them.
  if (closed_.size() >= kMaxClosedBytes) WriteClosed();
}

Status RespOutput::Flush() {
  WriteClosed();
  return status_;
}

void RespOutput::WriteClosed() {
  if (status_.ok()) status_ = out_.Write(closed_);
  closed_.clear();
}

}  // namespace larder::dump
