#include "engine/snapshot/snapshot_export.h"

#include "encoding/rdb/writer.h"
#include "encoding/upstream.h"
#include "engine/transaction/database.h"
#include "engine/transaction/function_libraries.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

StatusOr<ValueHeader> HeaderOf(Database db, std::string_view key, const Entry& entry) {
  struct HeaderProbe final : ValueSink {
    Status Begin(const ValueHeader& sent) override {
      header = sent;
      return Error("the header is enough");
    }
    Status End() override { return OkStatus(); }
    std::optional<ValueHeader> header;
  };
  HeaderProbe probe;
  const Status status = RowFor(entry.metadata.type).send(db, key, entry, probe);
  if (!probe.header) return status;
  return *probe.header;
}

Status SendKey(Database db, std::string_view key, const Entry& entry, SnapshotSink& sink) {
  ASSIGN_OR_RETURN(const bool exists, HasLiveElements(db, key, entry));
  if (!exists) return OkStatus();
  const KeyHeader header{static_cast<uint32_t>(db.number()), key, entry.metadata.expire_at};
  ASSIGN_OR_RETURN(ValueSink* const value, sink.BeginKey(header));
  return RowFor(entry.metadata.type).send(db, key, entry, *value);
}

}  // namespace

Status RefuseUnfinishedCopy(Transaction& txn) {
  ASSIGN_OR_RETURN(const Record record, txn.Get(UpstreamKey()));
  if (!record.present()) return OkStatus();
  ASSIGN_OR_RETURN(const Upstream upstream, DecodeUpstream(record.value()));
  return upstream.incomplete ? Error("the directory has not finished copying its primary")
                             : OkStatus();
}

StatusOr<bool> HasLiveElements(Database db, std::string_view key, const Entry& entry) {
  if (entry.metadata.element_expiry >= db.txn().now()) return true;
  ASSIGN_OR_RETURN(const ValueHeader header, HeaderOf(db, key, entry));
  return header.length != 0;
}

Status ExportSnapshot(Keyspace& keyspace, SnapshotSink& sink, const Selection& selection) {
  Transaction txn(keyspace);
  txn.AssumeSoleUser();
  txn.Begin(IoMode::kMayWait);
  RETURN_IF_ERROR(RefuseUnfinishedCopy(txn));
  ASSIGN_OR_RETURN(const std::vector<StoredLibrary> libraries, ReadLibraries(txn));
  for (const StoredLibrary& library : libraries) {
    RETURN_IF_ERROR(sink.FunctionLibrary(library.source));
  }
  const auto send = [&sink](Database db, std::string_view key, const Entry& entry) {
    return SendKey(db, key, entry, sink);
  };
  RETURN_IF_ERROR(ForEachKey(txn, selection, send));
  return sink.Finish();
}

StatusOr<bool> HasExpiringFields(Keyspace& keyspace, const Selection& selection) {
  Transaction txn(keyspace);
  txn.AssumeSoleUser();
  txn.Begin(IoMode::kMayWait);
  int64_t hashes = 0;
  for (int number = 0; number < keyspace.database_count(); ++number) {
    hashes += Database(txn, number).counters().keys_with_expiring_elements;
  }
  if (hashes == 0) return false;

  bool found = false;
  const auto stop_at_one = [&found](Database db, std::string_view key, const Entry& entry) {
    if (entry.metadata.element_expiry == kNever) return OkStatus();
    // That is only a bound, which may outlive the fields that set it.
    ASSIGN_OR_RETURN(const ValueHeader header, HeaderOf(db, key, entry));
    found = header.first_field_expiry != kNever;
    return found ? Error("one is enough") : OkStatus();
  };
  Selection unobserved = selection;
  unobserved.on_step = nullptr;
  const Status status = ForEachKey(txn, unobserved, stop_at_one);
  if (!found) RETURN_IF_ERROR(status);
  return found;
}

Status ExportRdb(Keyspace& keyspace, ByteSink& out, ScratchSpace& scratch,
                 const Selection& selection) {
  ASSIGN_OR_RETURN(const bool fields_expire, HasExpiringFields(keyspace, selection));
  rdb::SnapshotWriter writer(RdbCodecs(), out, scratch,
                             fields_expire ? rdb::Version::kRedis74 : rdb::Version::kRedis70);
  return ExportSnapshot(keyspace, writer, selection);
}

}  // namespace larder
