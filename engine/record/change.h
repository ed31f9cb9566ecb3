#ifndef LARDER_ENGINE_RECORD_CHANGE_H_
#define LARDER_ENGINE_RECORD_CHANGE_H_

#include "engine/record/key_name.h"

namespace larder {

// What a transaction did to a key or a database, for WATCH, blocked clients and tracking.
struct Change {
  enum class Kind { kKey, kFlush, kSwap };

  Kind kind;
  int database;
  // The rest is for kKey.
  KeyName key = {};
  bool deleted = false;
  // The key was deleted because its time had come.
  bool expired = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_CHANGE_H_
