#include "server/config/syntax.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <utility>

#include "encoding/number.h"
#include "encoding/text.h"
#include "engine/record/event.h"
#include "server/config/options.h"

namespace larder {
namespace {

constexpr std::array<std::pair<std::string_view, int64_t>, 8> kUnits = {{{"", 1},
                                                                         {"b", 1},
                                                                         {"k", 1000},
                                                                         {"kb", 1 << 10},
                                                                         {"m", 1'000'000},
                                                                         {"mb", 1 << 20},
                                                                         {"g", 1'000'000'000},
                                                                         {"gb", 1 << 30}}};

constexpr uint32_t kUsualEvents = kGenericEvent | kStringEvent | kListEvent | kSetEvent |
                                  kHashEvent | kSortedSetEvent | kExpiredEvent | kEvictedEvent |
                                  kStreamEvent | kModuleEvent;

// In the order in which they are written.
constexpr std::array<std::pair<char, uint32_t>, 15> kEventLetters = {{{'A', kUsualEvents},
                                                                      {'g', kGenericEvent},
                                                                      {'$', kStringEvent},
                                                                      {'l', kListEvent},
                                                                      {'s', kSetEvent},
                                                                      {'h', kHashEvent},
                                                                      {'z', kSortedSetEvent},
                                                                      {'x', kExpiredEvent},
                                                                      {'e', kEvictedEvent},
                                                                      {'t', kStreamEvent},
                                                                      {'d', kModuleEvent},
                                                                      {'n', kNewKeyEvent},
                                                                      {'K', kKeyspaceChannels},
                                                                      {'E', kKeyeventChannels},
                                                                      {'m', kKeyMissEvent}}};

std::string Decimal(int64_t value) { return std::to_string(value); }
std::string Verbatim(std::string_view text) { return std::string(text); }

StatusOr<int64_t> Within(int64_t value, int64_t min, int64_t max) {
  if (value >= min && value <= max) return value;
  return Error(fmt::format("argument must be between {} and {} inclusive", min, max));
}

std::optional<int64_t> ParseMemorySize(std::string_view text) {
  int64_t count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  if (error != std::errc() || text.starts_with('-')) return std::nullopt;
  for (const auto& [unit, bytes] : kUnits) {
    if (EqualsIgnoreCase(unit, {end, text.end()}) && count <= kUnbounded / bytes) {
      return count * bytes;
    }
  }
  return std::nullopt;
}

StatusOr<int64_t> ParsePermissions(std::string_view text) {
  int64_t mode = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), mode, 8);
  if (error != std::errc() || end != text.end()) {
    return Error("argument couldn't be parsed as an octal number");
  }
  if (mode < 0 || mode > 0777) return Error("argument must be between 0 and 777 inclusive");
  return mode;
}

std::vector<std::string> SplitAtSpaces(std::string_view text) {
  std::vector<std::string> words;
  while (!text.empty()) {
    const std::string_view word = text.substr(0, text.find(' '));
    if (!word.empty()) words.emplace_back(word);
    text.remove_prefix(std::min(word.size() + 1, text.size()));
  }
  return words;
}

StatusOr<std::vector<double>> ParsePercentiles(std::string_view text) {
  std::vector<double> percentiles;
  for (const std::string& word : SplitAtSpaces(text)) {
    const std::optional<double> value = ParseDouble(word);
    if (!value) return Error("Invalid latency-tracking-info-percentiles parameters");
    if (*value < 0 || *value > 100) {
      return Error("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]");
    }
    percentiles.push_back(*value);
  }
  return percentiles;
}

std::string FormatPercentiles(const std::vector<double>& percentiles) {
  std::vector<std::string> words;
  for (const double percentile : percentiles) {
    std::string& word = words.emplace_back(fmt::format("{:f}", percentile));
    word.erase(word.find_last_not_of('0') + 1);
    if (word.ends_with('.')) word.pop_back();
  }
  return JoinWords(words);
}

StatusOr<uint32_t> ParseEventLetters(std::string_view text) {
  uint32_t events = 0;
  for (const char letter : text) {
    const auto* entry = std::ranges::find(kEventLetters, letter, &std::pair<char, uint32_t>::first);
    if (entry == kEventLetters.end()) {
      return Error("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
    }
    events |= entry->second;
  }
  return events;
}

std::string FormatEventLetters(uint32_t events) {
  std::string text;
  for (const auto& [letter, bits] : kEventLetters) {
    if ((events & bits) != bits) continue;
    text += letter;
    events &= ~bits;
  }
  return text;
}

}  // namespace

Syntax<bool> YesOrNo() {
  const auto parse = [](std::string_view text) -> StatusOr<bool> {
    if (EqualsIgnoreCase(text, "yes")) return true;
    if (EqualsIgnoreCase(text, "no")) return false;
    return Error("argument must be 'yes' or 'no'");
  };
  return {"yes, no", parse, [](bool value) { return value ? "yes" : "no"; }};
}

Syntax<int64_t> Integer(int64_t min, int64_t max) {
  const auto parse = [=](std::string_view text) -> StatusOr<int64_t> {
    const std::optional<int64_t> value = ParseInt(text);
    if (!value) return Error("argument couldn't be parsed into an integer");
    return Within(*value, min, max);
  };
  return {max == kUnbounded ? fmt::format("{} or more", min) : fmt::format("{} to {}", min, max),
          parse, Decimal};
}

Syntax<int64_t> Permissions() {
  return {"octal mode", ParsePermissions, [](int64_t mode) { return fmt::format("{:o}", mode); }};
}

Syntax<int64_t> MemorySize(int64_t min) {
  const auto parse = [=](std::string_view text) -> StatusOr<int64_t> {
    const std::optional<int64_t> value = ParseMemorySize(text);
    if (!value) return Error("argument must be a memory value");
    return Within(*value, min, kUnbounded);
  };
  return {min == 0 ? "size" : fmt::format("size, {} or more", min), parse, Decimal};
}

Syntax<int64_t> OneOf(const std::vector<std::string_view>& names) {
  const std::string list = fmt::format("{}", fmt::join(names, ", "));
  const auto parse = [=](std::string_view text) -> StatusOr<int64_t> {
    const auto name = std::ranges::find(names, ToLower(text));
    if (name == names.end()) return Error("argument(s) must be one of the following: " + list);
    return name - names.begin();
  };
  return {list, parse, [=](int64_t index) { return std::string(names[index]); }};
}

Syntax<std::string> AnyText() { return {"text", Verbatim, Verbatim}; }

Syntax<std::string> FilePath() {
  const auto parse = [](std::string_view text) -> StatusOr<std::string> {
    if (text.find('\0') != std::string_view::npos) return Error("a path cannot hold a zero byte");
    return std::string(text);
  };
  return {"path", parse, Verbatim};
}

Syntax<std::vector<std::string>> WordList() { return {"list", SplitAtSpaces, JoinWords, true}; }

Syntax<std::vector<double>> Percentiles() {
  return {"list of 0 to 100", ParsePercentiles, FormatPercentiles, true};
}

Syntax<uint32_t> EventLetters() {
  return {"letters of KEAg$lshzxetdnm", ParseEventLetters, FormatEventLetters};
}

std::string JoinWords(const std::vector<std::string>& words) {
  return fmt::format("{}", fmt::join(words, " "));
}

}  // namespace larder
