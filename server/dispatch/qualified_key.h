#ifndef LARDER_SERVER_DISPATCH_QUALIFIED_KEY_H_
#define LARDER_SERVER_DISPATCH_QUALIFIED_KEY_H_

#include <cstddef>
#include <cstdint>
#include <random>
#include <string>
#include <string_view>
#include <unordered_map>

#include "encoding/hash_function.h"

namespace larder {

// A key with the number of its database.
struct QualifiedKeyView {
  bool operator==(const QualifiedKeyView&) const = default;

  int database;
  std::string_view name;
};

struct QualifiedKey {
  explicit QualifiedKey(QualifiedKeyView key) : database(key.database), name(key.name) {}
  // NOLINTNEXTLINE(google-explicit-constructor)
  operator QualifiedKeyView() const { return {database, name}; }

  int database;
  std::string name;
};

struct QualifiedKeyHash {
  // So that clients cannot choose names that collide.
  static inline const uint64_t kSeed = std::random_device()();

  using is_transparent = void;
  size_t operator()(QualifiedKeyView key) const {
    return HashBytes(key.name, kSeed) + key.database;
  }
};

struct QualifiedKeyEqual {
  using is_transparent = void;
  bool operator()(QualifiedKeyView a, QualifiedKeyView b) const { return a == b; }
};

// It is searched by a view, so a commit looks its changes up without a copy of their names.
template <typename Value>
using ByQualifiedKey = std::unordered_map<QualifiedKey, Value, QualifiedKeyHash, QualifiedKeyEqual>;

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_QUALIFIED_KEY_H_
