#ifndef LARDER_ENGINE_RECORD_EVENT_H_
#define LARDER_ENGINE_RECORD_EVENT_H_

#include <cstdint>
#include <string>

#include "engine/record/key_name.h"

namespace larder {

// The classes of notify-keyspace-events, as bits. Replicas are sent these numbers.
enum EventClass : uint32_t {
  kGenericEvent = 1 << 0,
  kStringEvent = 1 << 1,
  kListEvent = 1 << 2,
  kSetEvent = 1 << 3,
  kHashEvent = 1 << 4,
  kSortedSetEvent = 1 << 5,
  kExpiredEvent = 1 << 6,
  kEvictedEvent = 1 << 7,
  kStreamEvent = 1 << 8,
  kModuleEvent = 1 << 9,
  kKeyMissEvent = 1 << 10,
  kNewKeyEvent = 1 << 11,
};

// All but what a read can cause.
inline constexpr uint32_t kWriteEvents = (2 * kNewKeyEvent - 1) & ~kKeyMissEvent;

// Something that happened to a key, as a keyspace notification tells it.
struct Event {
  EventClass event_class;
  std::string name;
  int database;
  KeyName key;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_EVENT_H_
