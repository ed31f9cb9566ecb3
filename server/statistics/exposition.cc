#include "server/statistics/exposition.h"

#include <fmt/core.h>

#include "server/statistics/latency_histogram.h"

namespace larder {
namespace {

constexpr uint64_t kLastBoundMicros = 1 << 20;

double Seconds(uint64_t micros) { return static_cast<double>(micros) / 1e6; }

std::string Line(const Metric& metric, std::string_view suffix, std::string_view more_labels,
                 double value) {
  std::string labels = metric.label;
  if (!labels.empty() && !more_labels.empty()) labels += ',';
  labels += more_labels;
  if (!labels.empty()) labels = fmt::format("{{{}}}", labels);
  return fmt::format("larder_{}{}{} {}\n", metric.name, suffix, labels, value);
}

}  // namespace

std::string Label(std::string_view name, std::string_view value) {
  std::string label = fmt::format("{}=\"", name);
  for (const char c : value) {
    if (c == '"' || c == '\\') label += '\\';
    // One value that is not UTF-8 would fail the whole scrape.
    label += c >= ' ' && c <= '~' ? c : '_';
  }
  return label + '"';
}

void Exposition::Add(const Metric& metric, double value) {
  Store(metric, metric.name.ends_with("_total") ? "counter" : "gauge", Line(metric, "", "", value));
}

void Exposition::Add(const Metric& metric, const LatencyHistogram& histogram,
                     uint64_t total_micros) {
  std::string lines;
  double below = 0;
  size_t bucket = 0;
  for (uint64_t bound = 4; bound <= kLastBoundMicros; bound *= 4) {
    while (LatencyHistogram::LimitOf(bucket) <= bound) below += histogram.counts[bucket++];
    lines += Line(metric, "_bucket", Label("le", fmt::format("{}", Seconds(bound))), below);
  }
  const auto count = static_cast<double>(histogram.total());
  lines += Line(metric, "_bucket", Label("le", "+Inf"), count);
  lines += Line(metric, "_sum", "", Seconds(total_micros));
  lines += Line(metric, "_count", "", count);
  Store(metric, "histogram", std::move(lines));
}

void Exposition::Store(const Metric& metric, std::string_view type, std::string lines) {
  Family& family = families_.try_emplace(metric.name, Family{metric.help, type}).first->second;
  family.lines_by_label[metric.label] = std::move(lines);
}

std::string Exposition::Text() const {
  std::string text;
  for (const auto& [name, family] : families_) {
    text += fmt::format("# HELP larder_{0} {1}\n# TYPE larder_{0} {2}\n", name, family.help,
                        family.type);
    for (const auto& [label, lines] : family.lines_by_label) text += lines;
  }
  return text;
}

}  // namespace larder
