#ifndef LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_
#define LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_

#include <cstdint>
#include <span>
#include <string_view>

#include "encoding/hyperloglog/sketch.h"
#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/string/string.h"

namespace larder {

// A string that holds an hll::Sketch. The methods save what they change.
class HyperLogLog : private String {
 public:
  // The elements of several HyperLogLogs.
  struct Union {
    hll::Registers registers = {};
    bool any_dense = false;
  };

  static StatusOr<HyperLogLog> Open(Database db, std::string_view key);
  static StatusOr<Union> Unite(Database db, std::span<const std::string_view> keys);

  // Whether the key was created or a register rose.
  StatusOr<bool> Add(std::span<const std::string_view> elements);
  Status Merge(const Union& all);
  Status MakeDense();
  // Keeps the count in the value, as Redis does, so that the next one is free.
  StatusOr<int64_t> Count();

 private:
  HyperLogLog(String string, hll::Sketch sketch)
      : String(std::move(string)), sketch_(std::move(sketch)) {}

  StatusOr<bool> Raise(hll::Observation observation);
  Status SaveSketch(std::string_view event);

  hll::Sketch sketch_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_
