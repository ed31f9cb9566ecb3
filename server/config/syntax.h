// The kinds of value that an option can have. Errors are worded as CONFIG SET words them.

#ifndef LARDER_SERVER_CONFIG_SYNTAX_H_
#define LARDER_SERVER_CONFIG_SYNTAX_H_

#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace larder {

// How values of type T are read and written. `parse` reads whatever `format` writes.
template <typename T>
struct Syntax {
  std::string description;
  std::function<StatusOr<T>(std::string_view)> parse;
  std::function<std::string(const T&)> format;
  // Whether a config line may give several words. `parse` gets them joined by spaces.
  bool is_list = false;
};

inline constexpr int64_t kUnbounded = std::numeric_limits<int64_t>::max();

Syntax<bool> YesOrNo();
Syntax<int64_t> Integer(int64_t min = 0, int64_t max = kUnbounded);
Syntax<int64_t> Permissions();

// Bytes, perhaps with a unit: k, m and g are powers of 1000, and kb, mb and gb of 1024.
Syntax<int64_t> MemorySize(int64_t min = 0);

// One of `names` in any letter case, as its index.
Syntax<int64_t> OneOf(const std::vector<std::string_view>& names);

Syntax<std::string> AnyText();
Syntax<std::string> FilePath();
Syntax<std::vector<std::string>> WordList();
Syntax<std::vector<double>> Percentiles();

// The letters of notify-keyspace-events.
Syntax<uint32_t> EventLetters();

// The inverse of WordList().parse.
std::string JoinWords(const std::vector<std::string>& words);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_SYNTAX_H_
