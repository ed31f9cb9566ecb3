#ifndef LARDER_ENGINE_TRANSACTION_LOCK_SCOPE_H_
#define LARDER_ENGINE_TRANSACTION_LOCK_SCOPE_H_

namespace larder {

// What a transaction's locks are, apart from its keys. KeyLocks explains each.
struct LockScope {
  bool operator==(const LockScope&) const = default;

  bool catalog = false;
  bool exclusive = false;
  bool unlocked_keys = false;
  bool everything = false;
  bool may_grow = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_LOCK_SCOPE_H_
