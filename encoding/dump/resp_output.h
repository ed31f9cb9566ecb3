#ifndef LARDER_ENCODING_DUMP_RESP_OUTPUT_H_
#define LARDER_ENCODING_DUMP_RESP_OUTPUT_H_

#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/status.h"

namespace larder::dump {

// Gathers commands on their way to a file. One may be left open, to take more words.
class RespOutput {
 public:
  using Words = std::initializer_list<std::string_view>;

  explicit RespOutput(ByteSink& out) : out_(out) {}

  // A whole command.
  void Add(Words words);

  // Adds to the open command, or starts one.
  void Extend(Words words);
  // Starts a command with `head` unless one is open.
  void Extend(Words head, Words words);
  void Close();

  // Writes the closed commands, and gives the first error of any write so far.
  Status Flush();

 private:
  void WriteClosed();

  ByteSink& out_;
  std::string closed_;
  std::string open_;
  size_t count_ = 0;
  Status status_;
};

}  // namespace larder::dump

#endif  // LARDER_ENCODING_DUMP_RESP_OUTPUT_H_
