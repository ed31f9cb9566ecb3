#include "server/dispatch/call_tally.h"

#include <algorithm>
#include <utility>

#include "server/spec/command_spec.h"
#include "server/statistics/statistics.h"

namespace larder {

void CallTally::MoveTo(Statistics& statistics) {
  for (const Row& row : rows_) {
    for (uint64_t i = 0; i < row.calls; ++i) {
      statistics.CountCall(*row.command, row.micros, OkStatus(), /*again=*/false);
    }
  }
  rows_.clear();
}

void CallTally::Merge() {
  const auto key_of = [](const Row& row) { return std::pair(row.command->id, row.micros); };
  std::ranges::sort(rows_, {}, key_of);
  size_t last = 0;
  for (size_t i = 1; i < rows_.size(); ++i) {
    if (key_of(rows_[i]) == key_of(rows_[last])) {
      rows_[last].calls += rows_[i].calls;
    } else {
      rows_[++last] = rows_[i];
    }
  }
  rows_.resize(last + 1);
  merge_at_ = std::max(merge_at_, 2 * rows_.size());
}

}  // namespace larder
