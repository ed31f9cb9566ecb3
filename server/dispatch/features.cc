#include "server/dispatch/features.h"

#include <fmt/core.h>

#include <cstdio>
#include <cstdlib>

namespace larder {

void* Features::Find(const std::type_info& type) const {
  const auto found = by_type_.find(type);
  if (found != by_type_.end()) return found->second;
  fmt::print(stderr, "A handler takes a {}, which was not added to the Features\n", type.name());
  std::abort();
}

}  // namespace larder
