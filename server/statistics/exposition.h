// Prometheus's text format, version 0.0.4.

#ifndef LARDER_SERVER_STATISTICS_EXPOSITION_H_
#define LARDER_SERVER_STATISTICS_EXPOSITION_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace larder {

struct LatencyHistogram;

// One series. The name and the help are literals.
struct Metric {
  // Without "larder_". A counter's ends in "_total".
  std::string_view name;
  std::string_view help;
  // Empty, or from Label.
  std::string label;
};

// name="value", whatever bytes the value has.
std::string Label(std::string_view name, std::string_view value);

// Takes series in any order. Of two with one name and label, the later stands.
class Exposition {
 public:
  void Add(const Metric& metric, double value);
  // In seconds, with a bucket for each power of four from 4 microseconds to about a second.
  void Add(const Metric& metric, const LatencyHistogram& histogram, uint64_t total_micros);

  std::string Text() const;

 private:
  struct Family {
    std::string_view help;
    std::string_view type;
    std::map<std::string, std::string> lines_by_label;
  };

  void Store(const Metric& metric, std::string_view type, std::string lines);

  std::map<std::string_view, Family> families_;
};

}  // namespace larder

#endif  // LARDER_SERVER_STATISTICS_EXPOSITION_H_
