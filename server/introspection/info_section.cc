#include "server/introspection/info_section.h"

#include <fmt/core.h>

namespace larder {

void InfoSection::Add(std::string_view name, std::string_view value) {
  const auto append = [this](std::string_view part) {
    for (const char c : part) text_ += static_cast<uint8_t>(c) < ' ' ? '_' : c;
  };
  append(name);
  text_ += ':';
  append(value);
  text_ += "\r\n";
}

void InfoSection::Add(std::string_view name, double value) {
  Add(name, fmt::format("{:.2f}", value));
}

void InfoSection::AddBytes(std::string_view name, uint64_t bytes) {
  Add(name, bytes);
  auto scaled = static_cast<double>(bytes);
  const char* unit = "BKMGTPE";
  for (; scaled >= 1024; scaled /= 1024) ++unit;
  Add(fmt::format("{}_human", name), fmt::format("{:.{}f}{}", scaled, *unit == 'B' ? 0 : 2, *unit));
}

}  // namespace larder
