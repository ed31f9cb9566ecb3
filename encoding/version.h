// The release that this build belongs to.

#ifndef LARDER_ENCODING_VERSION_H_
#define LARDER_ENCODING_VERSION_H_

#include <string_view>

namespace larder {

// "major.minor.patch", from the project() line of CMakeLists.txt.
extern const std::string_view kVersion;

// The version of Redis whose commands Larder has, as clients are told.
inline constexpr std::string_view kRedisVersion = "7.4.0";

}  // namespace larder

#endif  // LARDER_ENCODING_VERSION_H_
