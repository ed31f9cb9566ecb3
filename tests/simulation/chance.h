#ifndef LARDER_TESTS_SIMULATION_CHANCE_H_
#define LARDER_TESTS_SIMULATION_CHANCE_H_

#include <cstdint>

#include "encoding/hash_function.h"

namespace larder::simulation {

// Random choices that depend on nothing but the seed, with any standard library.
class Chance {
 public:
  explicit Chance(uint64_t seed) : state_(HashBytes("chance", seed)) {}

  // REQUIRES: bound > 0.
  uint64_t Below(uint64_t bound) { return HashBytes({}, ++state_) % bound; }
  bool OneIn(uint64_t count) { return Below(count) == 0; }

 private:
  uint64_t state_;
};

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_CHANCE_H_
