#include "encoding/glob.h"

#include <algorithm>

namespace larder {
namespace {

// Matches `c` against the class whose "[" precedes `at`, and moves `at` past its "]". A class that
// is not closed runs to the end of the pattern.
bool MatchClass(std::string_view pattern, size_t& at, char c) {
  const bool negated = at < pattern.size() && pattern[at] == '^';
  if (negated) ++at;
  bool found = false;
  while (at < pattern.size()) {
    const char first = pattern[at++];
    if (first == ']') break;
    if (first == '\\' && at < pattern.size()) {
      found |= pattern[at++] == c;
    } else if (at + 1 < pattern.size() && pattern[at] == '-') {
      const char last = pattern[at + 1];
      found |= c >= std::min(first, last) && c <= std::max(first, last);
      at += 2;
    } else {
      found |= first == c;
    }
  }
  return found != negated;
}

// Matches `c` against the item at `at`, which is not a star, and moves `at` past the item.
bool MatchOne(std::string_view pattern, size_t& at, char c) {
  const char item = pattern[at++];
  if (item == '?') return true;
  if (item == '[') return MatchClass(pattern, at, c);
  if (item == '\\' && at < pattern.size()) return pattern[at++] == c;
  return item == c;
}

}  // namespace

uint64_t GlobSteps(std::string_view pattern, std::string_view text) {
  constexpr uint64_t kFreeSteps = 1 << 20;
  constexpr uint64_t kStepsPerByte = 32;
  return std::min(pattern.size() * text.size(),
                  kFreeSteps + kStepsPerByte * (pattern.size() + text.size()));
}

bool GlobMatches(std::string_view pattern, std::string_view text) {
  return TryGlob(pattern, text).value_or(false);
}

std::optional<bool> TryGlob(std::string_view pattern, std::string_view text) {
  if (text.empty()) return pattern.empty() || pattern == "*";
  // After a mismatch only the latest star needs to take another byte.
  size_t after_star = std::string_view::npos;
  size_t star_reach = 0;
  size_t at = 0;
  uint64_t steps = 0;
  const uint64_t max_steps = GlobSteps(pattern, text);
  for (size_t i = 0; i < text.size();) {
    if (at < pattern.size() && pattern[at] == '*') {
      after_star = ++at;
      if (at == pattern.size()) return true;
      star_reach = i;
    } else if (at < pattern.size() && MatchOne(pattern, at, text[i])) {
      ++i;
    } else if (after_star == std::string_view::npos) {
      return false;
    } else {
      steps += at - after_star;
      if (steps > max_steps) return std::nullopt;
      at = after_star;
      i = ++star_reach;
    }
  }
  return pattern.find_first_not_of('*', at) == std::string_view::npos;
}

std::string GlobPrefix(std::string_view pattern) {
  std::string prefix;
  for (size_t at = 0; at < pattern.size(); ++at) {
    const char c = pattern[at];
    if (c == '*' || c == '?' || c == '[') break;
    if (c == '\\' && at + 1 < pattern.size()) ++at;
    prefix.push_back(pattern[at]);
  }
  return prefix;
}

}  // namespace larder
