#ifndef LARDER_ENGINE_CHANGE_H_
#define LARDER_ENGINE_CHANGE_H_

#include <string_view>

#include "engine/record.h"

namespace larder {

// What a transaction did to a key or a database, for WATCH, blocked clients and tracking.
struct Change {
  enum class Kind { kKey, kFlush, kSwap };

  // For kKey.
  std::string_view key() const;
  bool deleted() const { return !metadata.present(); }

  Kind kind;
  int database;
  Record metadata;
  // The key was deleted because its time had come.
  bool expired = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CHANGE_H_
