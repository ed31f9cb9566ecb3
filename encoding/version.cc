#include "encoding/version.h"

namespace larder {

constinit const std::string_view kVersion = LARDER_VERSION;

}  // namespace larder
