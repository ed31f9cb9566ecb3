// The patterns of KEYS, SCAN and PSUBSCRIBE: *, ?, [a-z], [^a] and backslash escapes.

#ifndef LARDER_ENCODING_GLOB_H_
#define LARDER_ENCODING_GLOB_H_

#include <string>
#include <string_view>

namespace larder {

// Takes constant space, and at most pattern.size() * text.size() steps. As with Redis's KEYS, the
// empty text matches "*" but not "**".
bool GlobMatches(std::string_view pattern, std::string_view text);

// The bytes that every match of `pattern` starts with.
std::string GlobPrefix(std::string_view pattern);

}  // namespace larder

#endif  // LARDER_ENCODING_GLOB_H_
