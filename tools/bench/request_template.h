// Commands with placeholders, compiled once and turned into RESP for each request.

#ifndef LARDER_TOOLS_BENCH_REQUEST_TEMPLATE_H_
#define LARDER_TOOLS_BENCH_REQUEST_TEMPLATE_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "tools/bench/key_chooser.h"
#include "tools/bench/random.h"

namespace larder::bench {

// Random hex text, handed out as slices of one block.
class ValuePool {
 public:
  ValuePool(size_t value_size, Random& random);

  size_t value_size() const { return value_size_; }
  std::string_view Pick(Random& random) const;

 private:
  size_t value_size_;
  std::string text_;
};

// What the placeholders of the same names stand for throughout one request.
struct Bindings {
  uint64_t key = 0;
  uint64_t number = 0;
  uint64_t digit = 0;
  uint64_t sequence = 0;
  // The exception: drawn anew for each argument that has it.
  uint64_t any_key = 0;
};

class RequestTemplate {
 public:
  // Spaces separate the arguments, and a lone ";" separates commands. An argument may contain
  // {key}, {anykey}, {number}, {digit}, {sequence} and {value}; each {value} is picked afresh.
  // A number may have a constant added, as in {sequence+100}.
  static StatusOr<RequestTemplate> Parse(std::string_view text);

  // How many replies one request gets.
  size_t commands() const { return commands_.size(); }

  // Allocates only if `out` has to grow.
  void Append(Bindings bindings, KeyChooser& keys, const ValuePool& values, Random& random,
              std::string& out) const;

 private:
  // Literal text, then a number, a value or nothing.
  struct Piece {
    std::string literal;
    uint64_t Bindings::* number = nullptr;
    uint64_t addend = 0;
    bool value = false;
  };
  using Argument = std::vector<Piece>;

  // Takes it with its braces, and returns false if it is unknown.
  static bool ParsePlaceholder(std::string_view text, Piece& piece);
  static StatusOr<Argument> ParseArgument(std::string_view word);
  static size_t SizeOf(const Argument& argument, const Bindings& bindings, size_t value_size);

  std::vector<std::vector<Argument>> commands_;
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_REQUEST_TEMPLATE_H_
