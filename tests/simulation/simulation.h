// Drives a real engine on a simulated machine through one fault after another. After each, the
// store must open, pass Verify, and equal the model at a commit that the sync policy allows. A
// read that fails may give its own error, but no other and no wrong answer.

#ifndef LARDER_TESTS_SIMULATION_SIMULATION_H_
#define LARDER_TESTS_SIMULATION_SIMULATION_H_

#include <array>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "encoding/status.h"
#include "tests/simulation/model.h"

namespace larder {
class Keyspace;
}

namespace larder::simulation {

class Machine;

// What the engine is doing when a fault strikes.
enum class Phase {
  kCommit,
  kWriteBack,
  kFlush,
  kCompaction,
  kReclaim,
  kExpiry,
  kCheckpoint,
  kExport,
  kRecovery
};
inline constexpr std::array<std::string_view, 9> kPhaseNames = {
    "commit", "write-back", "flush",  "compaction", "reclaim",
    "expiry", "checkpoint", "export", "recovery"};

enum class Mishap {
  kPowerCut,
  kKill,
  kFailedWrite,
  kFailedSync,
  kFailedRead,
  kClockForward,
  kClockBack
};
inline constexpr std::array<std::string_view, 7> kMishapNames = {
    "power cut", "kill", "failed write", "failed sync", "failed read", "clock ahead", "clock back"};

// Breaks a promise on purpose, to show that the simulation notices.
enum class Sabotage {
  kNone,
  // The log's syncs do nothing.
  kRemoveSync,
  // A power cut can leave half of a batch, as if it had been written as two.
  kSplitBatch,
};

struct Report {
  // The faults that have struck, by phase and kind.
  std::array<std::array<uint64_t, kMishapNames.size()>, kPhaseNames.size()> faults{};
  uint64_t commits = 0;
  // Those that had not been promised yet.
  uint64_t lost_commits = 0;
  uint64_t checkpoints = 0;
  // Each file operation and each outcome under the latest seed, a line each.
  std::string trace;
};

// Each seed stands for a new store and up to this many faults.
inline constexpr uint64_t kFaultsPerSeed = 32;

// Runs `faults` faults, from `seed` upwards. An error names the seed that replays it.
Status Simulate(uint64_t seed, uint64_t faults, Report& report,
                Sabotage sabotage = Sabotage::kNone);

// What an engine on `machine` holds, with what has expired. Fails unless it passes Verify.
StatusOr<Model> ReadVerified(Keyspace& keyspace, Machine& machine);

// The number in an environment variable, by which a user asks for a longer run.
inline uint64_t Setting(const char* name, uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::stoull(text);
}

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_SIMULATION_H_
