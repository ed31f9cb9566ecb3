#ifndef LARDER_TOOLS_DUMP_PROGRESS_H_
#define LARDER_TOOLS_DUMP_PROGRESS_H_

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace larder::dump {

// A bar on standard error if that is a terminal, and otherwise nothing. It erases itself.
class Progress {
 public:
  // `total` is zero if it is not known.
  Progress(std::string_view label, uint64_t total, std::string_view unit);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { Erase(); }

  void Advance(uint64_t amount);
  // For a last step whose length is not known.
  void Announce(std::string_view text);
  // Makes way for other output, until the next Advance.
  void Erase();

 private:
  void Draw();

  const std::string label_;
  const uint64_t total_;
  const std::string unit_;
  const bool on_terminal_;
  uint64_t done_ = 0;
  size_t columns_drawn_ = 0;
  std::chrono::steady_clock::time_point drawn_at_;
};

}  // namespace larder::dump

#endif  // LARDER_TOOLS_DUMP_PROGRESS_H_
