#ifndef LARDER_SERVER_STATISTICS_INFO_SECTION_H_
#define LARDER_SERVER_STATISTICS_INFO_SECTION_H_

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>

#include "server/statistics/exposition.h"

namespace larder {

class Transaction;

// One section of INFO while it is being written. The same code gives the metrics: a figure that is
// also a metric says so where it is added, and each reader is given only its own form.
class InfoSection {
 public:
  InfoSection(Transaction& txn, std::string& text) : txn_(&txn), text_(&text) {}
  explicit InfoSection(Exposition& metrics) : metrics_(&metrics) {}

  // That of the INFO command, or null for the metrics.
  Transaction* txn() const { return txn_; }

  // Control characters, which could start a line of their own, become "_".
  void Add(std::string_view name, std::string_view value);
  void Add(std::string_view name, std::integral auto value, const Metric& metric = {}) {
    Add(name, std::to_string(+value));
    Export(metric, value);
  }
  // With two decimals.
  void Add(std::string_view name, double value, const Metric& metric = {});
  // The number, and the same in a field with "_human" after the name.
  void AddBytes(std::string_view name, uint64_t bytes, const Metric& metric = {});

  // For a figure that INFO gives in words, or within a line of several.
  void Export(const Metric& metric, double value);
  void Export(const Metric& metric, const LatencyHistogram& histogram, uint64_t total_micros);

 private:
  Transaction* const txn_ = nullptr;
  std::string* const text_ = nullptr;
  Exposition* const metrics_ = nullptr;
};

}  // namespace larder

#endif  // LARDER_SERVER_STATISTICS_INFO_SECTION_H_
