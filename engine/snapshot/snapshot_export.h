// Sends a store to a SnapshotSink.
//
// Nothing may write to the engine meanwhile, or the snapshot is of no single moment: open a
// checkpoint or a stopped server's directory for reading, or hold every lock.

#ifndef LARDER_ENGINE_SNAPSHOT_SNAPSHOT_EXPORT_H_
#define LARDER_ENGINE_SNAPSHOT_SNAPSHOT_EXPORT_H_

#include "encoding/byte_stream.h"
#include "encoding/snapshot_sink.h"
#include "encoding/status.h"
#include "engine/keys/key_selection.h"

namespace larder {

class Keyspace;

// Fails for a follower that holds only a part of its primary's snapshot.
Status RefuseUnfinishedCopy(Transaction& txn);

// False for a hash whose fields have all expired: it does not exist, though it is still stored.
StatusOr<bool> HasLiveElements(Database db, std::string_view key, const Entry& entry);

// Sends every function library, then the selected keys, then Finish. Memory is bounded at any size
// of store or value. Only the pages of large trees pass through the hot cache.
Status ExportSnapshot(Keyspace& keyspace, SnapshotSink& sink, const Selection& selection = {});

// Whether a field of a selected hash has an expiry time. Immediate if no hash has one.
StatusOr<bool> HasExpiringFields(Keyspace& keyspace, const Selection& selection = {});

// The same snapshot as an RDB file, of the oldest version that can hold it.
Status ExportRdb(Keyspace& keyspace, ByteSink& out, ScratchSpace& scratch,
                 const Selection& selection = {});

}  // namespace larder

#endif  // LARDER_ENGINE_SNAPSHOT_SNAPSHOT_EXPORT_H_
