// A stream in RDB files and DUMP payloads.
//
// An id is two lengths, and a raw id is 16 bytes. * is a count and then that many. kStream
// lacks what is marked (2), and kStream3 adds what is marked (3).
//   stream    node*, length, last id, first id (2), max deleted id (2), entries added (2), group*
//   node      a raw id as a string, then as a string a listpack of:
//               live entries, deleted entries, field*, 0, entries
//   entry     flags, the two parts of its id less the node's, the values of the node's fields or
//               (field, value)*, the number of these items
//   group     name, last delivered id, entries read (2), (raw id, time, deliveries)*, consumer*
//   consumer  name, time seen, time active (3), raw id*

#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_RDB_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_RDB_H_

#include <cstdint>
#include <memory>

#include "encoding/rdb/codec.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

inline constexpr Type kStream{15};
inline constexpr Type kStream2{19};
inline constexpr Type kStream3{21};
// With what XADD IDMP remembers, and then also with the entries that XNACK has released.
inline constexpr Type kStream4{26};
inline constexpr Type kStream5{27};

// The flags of an entry.
inline constexpr int64_t kEntryDeleted = 1;
inline constexpr int64_t kEntryHasNodeFields = 2;

// It holds one node at a time. The file names the owners of a group's pending entries only after
// the last of them, so it also holds those of one group, at 40 bytes each, but only a bounded
// share of its consumers' names.
Status ReadStream(Type type, ValueInput& in);

// Writes kStream2 or kStream3, and needs ConsumerState::owned. Nodes, pending entries and consumers
// wait in the scratch space for their counts.
std::unique_ptr<ValueSink> NewStreamWriter(ValueOutput& out);

}  // namespace larder::rdb

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_RDB_H_
