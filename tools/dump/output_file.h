#ifndef LARDER_TOOLS_DUMP_OUTPUT_FILE_H_
#define LARDER_TOOLS_DUMP_OUTPUT_FILE_H_

#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "engine/disk/file_descriptor.h"

namespace larder::dump {

// A file that gets its name only once it is whole, in place of any that had it. Standard output,
// for "-", a pipe or a device is written directly.
class OutputFile final : public ByteSink {
 public:
  OutputFile() = default;
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile() override;

  Status Open(const std::string& path);
  bool is_terminal() const { return isatty(file_.get()) != 0; }
  // Where a scratch file may go: beside the output, or else in the folder for temporary files.
  std::string scratch_folder() const;

  Status Write(std::string_view bytes) override;
  // Makes the file durable and gives it its name.
  Status Finish();

 private:
  Status OpenDraft();
  Status NameDraft();
  Status Flush();

  std::string path_;
  // Empty if the output is written directly.
  std::string folder_;
  // Empty while the draft has no name.
  std::string draft_;
  FileDescriptor file_;
  std::string buffer_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_OUTPUT_FILE_H_
