#include "server/introspection/info.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/text.h"
#include "server/statistics/exposition.h"
#include "server/statistics/info_section.h"

namespace larder {

void Info::Section::WriteTo(InfoSection& info) const {
  for (const auto& write : writers_) write(info);
}

std::string Info::Text(Transaction& txn, Words names) const {
  const auto asked = [names](std::string_view name) {
    return std::ranges::any_of(names, [&](auto word) { return EqualsIgnoreCase(word, name); });
  };
  const bool all = asked("all") || asked("everything");
  const bool defaults = names.empty() || asked("default");
  std::string text;
  InfoSection info(txn, text);
  for (const Section& section : sections_) {
    if (!all && !(defaults && section.is_default_) && !asked(section.title_)) continue;
    text += fmt::format("{}# {}\r\n", text.empty() ? "" : "\r\n", section.title_);
    section.WriteTo(info);
  }
  return text;
}

std::string Info::Metrics() const {
  Exposition metrics;
  InfoSection info(metrics);
  for (const Section& section : sections_) section.WriteTo(info);
  return metrics.Text();
}

}  // namespace larder
