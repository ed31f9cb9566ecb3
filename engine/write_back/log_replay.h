#ifndef LARDER_ENGINE_WRITE_BACK_LOG_REPLAY_H_
#define LARDER_ENGINE_WRITE_BACK_LOG_REPLAY_H_

#include <cstdint>
#include <functional>
#include <memory>

#include "encoding/patch_log.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/write_back/dirty_set.h"

namespace larder {

class Store;

// What a store's patch log holds that has not been written back.
struct ReplayedLog {
  AppliedMark mark;
  // The sequence number after the log's last.
  uint64_t end = 0;
  std::shared_ptr<DirtySet> dirty = std::make_shared<DirtySet>();
};

// Reads only the log. A record of which that has nothing but patches becomes one kPatch record, so
// the time does not depend on where the bases lie, and a damaged one harms no other record.
//
// If there is an `on_damage`, it hears of each part of the log that is missing or cannot be read.
// Otherwise that is an error.
using DamageReport = std::function<void(const Status&)>;
StatusOr<ReplayedLog> ReplayPatchLog(const Store& store, const DamageReport& on_damage);

// What the kPatch record `patch` makes of `stored`, which may also be that result already.
StatusOr<Record> Resolve(const Record& patch, std::string_view stored);

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_LOG_REPLAY_H_
