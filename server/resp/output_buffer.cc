#include "server/resp/output_buffer.h"

#include <algorithm>

namespace larder {

OutputBuffer& OutputBuffer::operator=(OutputBuffer&& other) noexcept {
  OutputBuffer(std::move(other)).Swap(*this);
  return *this;
}

void OutputBuffer::Swap(OutputBuffer& other) noexcept {
  own_.swap(other.own_);
  std::swap(begin_, other.begin_);
  std::swap(end_, other.end_);
  shared_.swap(other.shared_);
  std::swap(shared_bytes_, other.shared_bytes_);
  std::swap(shared_memory_, other.shared_memory_);
}

std::string OutputBuffer::Take() {
  assert(shared_.empty());
  own_.resize(std::exchange(end_, 0));
  own_.erase(0, std::exchange(begin_, 0));
  return std::exchange(own_, {});
}

// The string grows its memory in large steps. Room has to be cleared, so that comes in small ones.
void OutputBuffer::Extend(size_t size) {
  own_.resize(end_ + size + std::clamp<size_t>(end_, 32, 4096));
}

void OutputBuffer::Append(std::string_view bytes) {
  if (HasRoom(bytes.size())) {
    bytes.copy(own_.data() + end_, bytes.size());
  } else {
    own_.resize(end_);
    own_.append(bytes);
  }
  end_ += bytes.size();
}

void OutputBuffer::Share(std::string_view bytes, Record holder) {
  assert(!bytes.empty());
  shared_bytes_ += bytes.size();
  shared_memory_ += holder.footprint();
  shared_.push_back({end_, bytes, std::move(holder)});
}

void OutputBuffer::Splice(OutputBuffer& later) {
  if (!later.shared_.empty()) {
    if (shared_.empty()) shared_.reserve(later.shared_.size());
    for (Shared& shared : later.shared_) {
      shared.before += end_ - later.begin_;
      shared_.push_back(std::move(shared));
    }
    later.shared_.clear();
    shared_bytes_ += std::exchange(later.shared_bytes_, 0);
    shared_memory_ += std::exchange(later.shared_memory_, 0);
  }
  Append(later);
  later.begin_ = later.end_ = 0;
}

void OutputBuffer::ReplaceByte(size_t offset, std::string_view text) {
  size_t shared_before = shared_bytes_;
  for (auto shared = shared_.rbegin(); shared != shared_.rend(); ++shared) {
    if (shared->before - begin_ + shared_before <= offset) break;
    shared_before -= shared->bytes.size();
    shared->before += text.size() - 1;
  }
  Room(text.size());
  char* const place = own_.data() + begin_ + offset - shared_before;
  std::char_traits<char>::move(place + text.size(), place + 1, own_.data() + end_ - place - 1);
  text.copy(place, text.size());
  end_ += text.size() - 1;
}

void OutputBuffer::Truncate(size_t size) {
  assert(size <= this->size());
  while (!shared_.empty() && shared_.back().before - begin_ + shared_bytes_ > size) {
    Uncount(shared_.back());
    shared_.pop_back();
  }
  end_ = begin_ + size - shared_bytes_;
}

void OutputBuffer::Uncount(const Shared& shared) {
  shared_bytes_ -= shared.bytes.size();
  shared_memory_ -= shared.holder.footprint();
}

std::span<const iovec> OutputBuffer::Gather(std::span<iovec> pieces, size_t offset) const {
  size_t count = 0;
  const auto add = [&](const char* bytes, size_t size) {
    const size_t skipped = std::min(offset, size);
    offset -= skipped;
    if (skipped == size || count == pieces.size()) return;
    pieces[count++] = {const_cast<char*>(bytes) + skipped, size - skipped};
  };
  size_t own = begin_;
  for (auto shared = shared_.begin(); shared != shared_.end() && count < pieces.size(); ++shared) {
    add(own_.data() + own, shared->before - own);
    add(shared->bytes.data(), shared->bytes.size());
    own = shared->before;
  }
  add(own_.data() + own, end_ - own);
  return pieces.first(count);
}

std::string_view OutputBuffer::PieceAt(size_t offset) const {
  iovec piece = {};
  Gather({&piece, 1}, offset);
  return {static_cast<const char*>(piece.iov_base), piece.iov_len};
}

void OutputBuffer::Drop(size_t size) {
  assert(size <= this->size());
  auto shared = shared_.begin();
  for (; shared != shared_.end() && size > shared->before - begin_; ++shared) {
    size -= shared->before - begin_;
    begin_ = shared->before;
    if (size < shared->bytes.size()) {
      shared->bytes.remove_prefix(size);
      shared_bytes_ -= std::exchange(size, 0);
      break;
    }
    size -= shared->bytes.size();
    Uncount(*shared);
  }
  shared_.erase(shared_.begin(), shared);
  begin_ += size;

  // Moving what is left must not cost more than sending the rest did.
  if (begin_ < end_ - begin_) return;
  std::char_traits<char>::move(own_.data(), own_.data() + begin_, end_ - begin_);
  for (Shared& later : shared_) later.before -= begin_;
  end_ -= std::exchange(begin_, 0);
}

}  // namespace larder
