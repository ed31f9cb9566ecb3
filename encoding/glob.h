// The patterns of KEYS, SCAN and PSUBSCRIBE: *, ?, [a-z], [^a] and backslash escapes.

#ifndef LARDER_ENCODING_GLOB_H_
#define LARDER_ENCODING_GLOB_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace larder {

// The most steps that a match takes. For long inputs it grows only with the sum of their sizes.
uint64_t GlobSteps(std::string_view pattern, std::string_view text);

// Nothing if it would take more steps than that, which needs a long run after a star that nearly
// matches in many places. As with Redis's KEYS, the empty text matches "*" but not "**".
std::optional<bool> TryGlob(std::string_view pattern, std::string_view text);

// For callers that cannot fail: a match that takes too long is none.
bool GlobMatches(std::string_view pattern, std::string_view text);

// The bytes that every match of `pattern` starts with.
std::string GlobPrefix(std::string_view pattern);

}  // namespace larder

#endif  // LARDER_ENCODING_GLOB_H_
