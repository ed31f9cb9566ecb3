// The release that this build belongs to.

#ifndef LARDER_ENCODING_VERSION_H_
#define LARDER_ENCODING_VERSION_H_

#include <string_view>

namespace larder {

// "major.minor.patch", from the project() line of CMakeLists.txt.
extern const std::string_view kVersion;

}  // namespace larder

#endif  // LARDER_ENCODING_VERSION_H_
