#ifndef LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_
#define LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "encoding/hyperloglog/sketch.h"
#include "encoding/status.h"
#include "engine/transaction/database.h"
#include "engine/types/string/string.h"

namespace larder {

// A string that holds an hll::Sketch. Opening it reads only the header. The methods save what they
// change, and after one of them it must be opened again.
class HyperLogLog : private String {
 public:
  // The elements of several HyperLogLogs.
  struct Union {
    hll::Registers registers = {};
    bool any_dense = false;
  };

  static StatusOr<HyperLogLog> Open(Database db, std::string_view key);
  // For Open.
  HyperLogLog(Database db, std::string_view key, std::optional<Entry> entry)
      : String(db, key, std::move(entry)) {}
  static StatusOr<Union> Unite(Database db, std::span<const std::string_view> keys);

  // Whether the key was created or a register rose.
  StatusOr<bool> Add(std::span<const std::string_view> elements);
  // REQUIRES: `all` includes this one.
  Status Merge(const Union& all);
  Status MakeDense();
  // Keeps the count in the value, as Redis does, so that the next one is free.
  StatusOr<int64_t> Count();

 private:
  Status ReadHeader();
  StatusOr<hll::Sketch> ReadSketch() const;
  StatusOr<bool> AddInPlace(std::span<const std::string_view> elements);
  StatusOr<bool> Raise(hll::Sketch& sketch, hll::Observation observation) const;
  Status SaveSketch(const hll::Sketch& sketch, std::string_view event);

  hll::Header header_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_HYPERLOGLOG_H_
