#ifndef LARDER_SERVER_RESP_REQUEST_PARSER_H_
#define LARDER_SERVER_RESP_REQUEST_PARSER_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace larder {

// Finds the requests, RESP arrays or inline lines, in a client's bytes. It copies no RESP argument,
// looks at each byte once however the request is split, and sets nothing aside for a length that
// has only been announced.
class RequestParser {
 public:
  struct Limits {
    int64_t max_argument_bytes = 512 << 20;
    // Without it a request must be small.
    bool authenticated = true;
  };

  // `input` starts at the next request. Returns the length of that request, or zero if it is not
  // all there yet: then call again with the same bytes, at any address, and more. After an error,
  // which is Redis's protocol error, the connection must close.
  StatusOr<size_t> Parse(std::string_view input, const Limits& limits);

  // The words of the request just parsed, as views of `input` or of this parser. There may be none.
  std::span<const std::string_view> words() const { return words_; }
  // How long a request that is not all there has said that it is at least; zero if it has not.
  size_t announced_size() const { return announced_size_; }
  // Roughly what it holds.
  size_t memory() const {
    return (extents_.capacity() + words_.capacity()) * sizeof(Extent) +
           inline_words_.capacity() * sizeof(std::string);
  }

 private:
  struct Extent {
    size_t offset;
    size_t size;
  };

  StatusOr<size_t> ParseInline(std::string_view input);
  // For an argument that is malformed, or not all there.
  StatusOr<size_t> StopAtArgument(std::string_view input, const Limits& limits);
  void RecallEarlierWords(std::string_view input);
  void Restart();

  // How far into the request parsing has come.
  size_t offset_ = 0;
  int64_t arguments_left_ = 0;
  size_t announced_size_ = 0;
  // The words that earlier calls have found, since when the input may have moved.
  std::vector<Extent> extents_;
  std::vector<std::string> inline_words_;
  std::vector<std::string_view> words_;
};

}  // namespace larder

#endif  // LARDER_SERVER_RESP_REQUEST_PARSER_H_
