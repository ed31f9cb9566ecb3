// The fuzz targets. tools/fuzz runs them under libFuzzer, and a unit test runs them on their seeds.

#ifndef LARDER_TESTS_FUZZ_TARGET_H_
#define LARDER_TESTS_FUZZ_TARGET_H_

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace larder::fuzz {

// What fuzzing starts from. All of it is generated.
struct Corpus {
  std::vector<std::string> seeds;
  std::vector<std::string> dictionary;
};

struct Target {
  std::string_view name;
  // Takes any bytes, and aborts if a property does not hold. Returns whether they were well-formed,
  // which every seed is.
  bool (*run)(std::string_view input);
  Corpus (*corpus)();
  // The input is lines of words, and is best mutated as such.
  bool has_words = false;
};

extern const Target kCommands;
extern const Target kConfig;
extern const Target kGlob;
extern const Target kRdb;
extern const Target kRecords;
extern const Target kResp;

inline constexpr std::array kTargets = {&kResp, &kGlob, &kConfig, &kRdb, &kRecords, &kCommands};

inline void Require(bool holds, std::string_view property) {
  if (holds) return;
  std::fprintf(stderr, "This does not hold: %s\n", std::string(property).c_str());
  std::abort();
}

inline void RequireOk(const Status& status, std::string_view property) {
  if (!status.ok()) Require(false, std::string(property) + ": " + status.ToString());
}

}  // namespace larder::fuzz

#endif  // LARDER_TESTS_FUZZ_TARGET_H_
