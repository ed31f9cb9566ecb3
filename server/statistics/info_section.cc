#include "server/statistics/info_section.h"

#include <fmt/core.h>

namespace larder {

void InfoSection::Add(std::string_view name, std::string_view value) {
  if (text_ == nullptr) return;
  const auto append = [this](std::string_view part) {
    for (const char c : part) *text_ += static_cast<uint8_t>(c) < ' ' ? '_' : c;
  };
  append(name);
  *text_ += ':';
  append(value);
  *text_ += "\r\n";
}

void InfoSection::Add(std::string_view name, double value, const Metric& metric) {
  Add(name, fmt::format("{:.2f}", value));
  Export(metric, value);
}

void InfoSection::AddBytes(std::string_view name, uint64_t bytes, const Metric& metric) {
  Add(name, bytes, metric);
  auto scaled = static_cast<double>(bytes);
  const char* unit = "BKMGTPE";
  for (; scaled >= 1024; scaled /= 1024) ++unit;
  Add(fmt::format("{}_human", name), fmt::format("{:.{}f}{}", scaled, *unit == 'B' ? 0 : 2, *unit));
}

void InfoSection::Export(const Metric& metric, double value) {
  if (metrics_ != nullptr && !metric.name.empty()) metrics_->Add(metric, value);
}

void InfoSection::Export(const Metric& metric, const LatencyHistogram& histogram,
                         uint64_t total_micros) {
  if (metrics_ != nullptr) metrics_->Add(metric, histogram, total_micros);
}

}  // namespace larder
