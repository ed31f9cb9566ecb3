#ifndef LARDER_ENGINE_SYSTEM_RANDOM_ID_H_
#define LARDER_ENGINE_SYSTEM_RANDOM_ID_H_

#include <fmt/core.h>

#include <random>
#include <string>

namespace larder {

// Forty hexadecimal digits, as in Redis's run ids and replication ids.
inline std::string RandomHexId() {
  std::random_device random;
  std::string id;
  while (id.size() < 40) id += fmt::format("{:08x}", random());
  return id;
}

}  // namespace larder

#endif  // LARDER_ENGINE_SYSTEM_RANDOM_ID_H_
