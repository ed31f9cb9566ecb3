#include "tools/dump/formats/utf16_source.h"

#include <cerrno>

namespace larder::dump {

Utf16Source::~Utf16Source() {
  if (has_converter()) iconv_close(converter_);
}

StatusOr<std::string_view> Utf16Source::Peek() {
  if (!has_converter()) return Error("this system cannot read UTF-16: save the file as UTF-8");
  while (rest_.empty()) {
    ASSIGN_OR_RETURN(const std::string_view bytes, source_.Peek());
    const bool at_end = bytes.empty();
    if (at_end && unconverted_.empty()) break;
    unconverted_ += bytes;
    source_.Consume(bytes.size());

    converted_.resize(2 * unconverted_.size());
    char* from = unconverted_.data();
    size_t from_left = unconverted_.size();
    char* to = converted_.data();
    size_t to_left = converted_.size();
    const bool stopped =
        iconv(converter_, &from, &from_left, &to, &to_left) == static_cast<size_t>(-1);
    rest_ = {converted_.data(), to};
    // What precedes a fault goes out first, so that the error names the right line.
    if (stopped && rest_.empty() && (at_end || errno == EILSEQ)) return Damaged("invalid UTF-16");
    unconverted_.erase(0, unconverted_.size() - from_left);
  }
  return rest_;
}

}  // namespace larder::dump
