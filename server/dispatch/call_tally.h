#ifndef LARDER_SERVER_DISPATCH_CALL_TALLY_H_
#define LARDER_SERVER_DISPATCH_CALL_TALLY_H_

#include <cstddef>
#include <cstdint>
#include <vector>

namespace larder {

struct CommandSpec;
class Statistics;

// The successful commands of an attempt that may yet be dropped. However many there are it stays
// small, since few of them differ in both their name and their microseconds.
class CallTally {
 public:
  void Add(const CommandSpec& command, int64_t micros) {
    if (rows_.size() == merge_at_) Merge();
    rows_.push_back({&command, micros, 1});
  }
  // Counts them, and forgets them.
  void MoveTo(Statistics& statistics);
  void Clear() { rows_.clear(); }
  bool empty() const { return rows_.empty(); }

 private:
  struct Row {
    const CommandSpec* command;
    int64_t micros;
    uint64_t calls;
  };

  void Merge();

  std::vector<Row> rows_;
  size_t merge_at_ = 1024;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_CALL_TALLY_H_
