#ifndef LARDER_TOOLS_DUMP_FORMATS_UTF16_SOURCE_H_
#define LARDER_TOOLS_DUMP_FORMATS_UTF16_SOURCE_H_

#include <iconv.h>

#include <string>
#include <string_view>

#include "encoding/byte_stream.h"

namespace larder::dump {

// UTF-16 that starts with a byte-order mark, as Windows saves text, turned into UTF-8.
class Utf16Source final : public ByteSource {
 public:
  static bool IsMarked(std::string_view start) {
    return start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff");
  }

  explicit Utf16Source(ByteSource& source)
      : source_(source), converter_(iconv_open("UTF-8", "UTF-16")) {}
  Utf16Source(const Utf16Source&) = delete;
  Utf16Source& operator=(const Utf16Source&) = delete;
  ~Utf16Source() override;

  StatusOr<std::string_view> Peek() override;
  void Consume(size_t size) override { rest_.remove_prefix(size); }

 private:
  bool has_converter() const { return reinterpret_cast<intptr_t>(converter_) != -1; }

  ByteSource& source_;
  iconv_t converter_;
  std::string unconverted_;
  std::string converted_;
  std::string_view rest_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_FORMATS_UTF16_SOURCE_H_
