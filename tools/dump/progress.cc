#include "tools/dump/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

namespace larder::dump {
namespace {

constexpr uint64_t kBarColumns = 25;
constexpr std::chrono::milliseconds kInterval(100);

}  // namespace

Progress::Progress(std::string_view label, uint64_t total, std::string_view unit)
    : label_(label), total_(total), unit_(unit), on_terminal_(isatty(STDERR_FILENO) != 0) {
  Draw();
}

void Progress::Advance(uint64_t amount) {
  done_ += amount;
  if (on_terminal_ && std::chrono::steady_clock::now() - drawn_at_ >= kInterval) Draw();
}

void Progress::Draw() {
  drawn_at_ = std::chrono::steady_clock::now();
  if (total_ == 0) return Announce(fmt::format("{} {} {}", label_, done_, unit_));
  const uint64_t percent = std::min(done_, total_) * 100 / total_;
  Announce(fmt::format("{} [{:.<{}}] {:3}% {} {}", label_,
                       std::string(percent * kBarColumns / 100, '#'), kBarColumns, percent, done_,
                       unit_));
}

void Progress::Announce(std::string_view text) {
  if (!on_terminal_) return;
  std::fputs(fmt::format("\r{:{}}", text, std::max(columns_drawn_, text.size())).c_str(), stderr);
  columns_drawn_ = text.size();
}

void Progress::Erase() {
  if (columns_drawn_ == 0) return;
  Announce({});
  std::fputc('\r', stderr);
}

}  // namespace larder::dump
