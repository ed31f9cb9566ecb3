#ifndef LARDER_SERVER_RESP_ARGS_H_
#define LARDER_SERVER_RESP_ARGS_H_

#include <cassert>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "encoding/text.h"

namespace larder {

using Words = std::span<const std::string_view>;

// A view of a request. Argument 0 is the command's name.
class Args : public Words {
 public:
  using Words::span;
  Args(Words words) : Words(words) {}  // NOLINT(google-explicit-constructor)

  // Whether there is an argument `i` and it is `keyword`, in any letter case.
  bool Is(size_t i, std::string_view keyword) const {
    return i < size() && EqualsIgnoreCase((*this)[i], keyword);
  }

  // These give Redis's usual error, or Error(`complaint`) if there is one.
  StatusOr<int64_t> Int(size_t i, std::string_view complaint = {}) const;
  StatusOr<int64_t> IntBetween(size_t i, int64_t min, int64_t max,
                               std::string_view complaint = {}) const;
  StatusOr<int64_t> NonNegative(size_t i, std::string_view complaint = {}) const;
  StatusOr<double> Double(size_t i, std::string_view complaint = {}) const;
};

// Reads a command's options from left to right. Running out of arguments is a syntax error.
//
//   for (ArgReader options(call.args, 3); !options.done();) {
//     if (options.Take("COUNT")) {
//       ASSIGN_OR_RETURN(count, options.Int());
//     } else {
//       return SyntaxError();
//     }
//   }
class ArgReader {
 public:
  ArgReader(Args args, size_t first) : args_(args), next_(first) {}

  bool done() const { return next_ >= args_.size(); }
  size_t position() const { return next_; }
  size_t left() const { return done() ? 0 : args_.size() - next_; }
  Words rest() const { return args_.last(left()); }

  // Moves past the next argument if it is `keyword` and at least `operands` more follow it.
  bool Take(std::string_view keyword, size_t operands = 0) {
    const bool found = left() > operands && args_.Is(next_, keyword);
    if (found) ++next_;
    return found;
  }

  // There must be so many left.
  Words TakeWords(size_t count) {
    assert(count <= left());
    return args_.subspan(std::exchange(next_, next_ + count), count);
  }

  StatusOr<std::string_view> Next();
  StatusOr<int64_t> Int(std::string_view complaint = {});
  StatusOr<int64_t> IntBetween(int64_t min, int64_t max, std::string_view complaint = {});
  StatusOr<double> Double(std::string_view complaint = {});

 private:
  Args args_;
  size_t next_;
};

// A copy of a request, for one that outlives its connection's input.
class OwnedArgs {
 public:
  OwnedArgs() = default;
  explicit OwnedArgs(Words words);
  OwnedArgs(OwnedArgs&&) = default;
  OwnedArgs& operator=(OwnedArgs&&) = default;

  Args args() const { return Words(words_); }
  size_t bytes() const { return bytes_.size(); }

 private:
  std::vector<char> bytes_;
  std::vector<std::string_view> words_;
};

// The memory that a copy of the words takes.
inline size_t FootprintOf(Words words) {
  size_t bytes = words.size_bytes();
  for (const std::string_view word : words) bytes += word.size();
  return bytes;
}

}  // namespace larder

#endif  // LARDER_SERVER_RESP_ARGS_H_
