#include "tools/dump/commands.h"

#include <fmt/core.h>

#include "encoding/keys.h"
#include "encoding/text.h"
#include "engine/keys/element_cursor.h"
#include "engine/keys/key_selection.h"
#include "engine/types/type_table.h"
#include "engine/verify/verify.h"
#include "tools/dump/output.h"
#include "tools/dump/value_printers.h"

namespace larder::dump {
namespace {

// A line of text, or a JSON object that is left open.
void PrintHeading(Database db, std::string_view key, const Metadata& metadata, bool json) {
  if (json) {
    Print(fmt::format(R"({{"db":{},"key":{},"type":"{}","length":{},"expire_at":{})", db.number(),
                      JsonBytes(key), NameOf(metadata.type), metadata.length,
                      JsonTime(metadata.expire_at)));
    return;
  }
  const std::string expiry =
      metadata.expire_at == kNever ? "" : " expire_at=" + JsonTime(metadata.expire_at);
  Print(fmt::format("db{} {} {} length={}{}\n", db.number(), Quote(key), NameOf(metadata.type),
                    metadata.length, expiry));
}

Status PrintRecords(Database db, std::string_view key, const Entry& entry, bool json) {
  const auto print = [json](const char* comma, std::string_view name, std::string_view value) {
    Print(json ? fmt::format("{}[{},{}]", comma, JsonBytes(name), JsonBytes(value))
               : fmt::format("  {} {}\n", Quote(name), Quote(value)));
  };
  print(R"(,"records":[)", entry.record.key(), entry.record.value());
  if (!entry.metadata.packed()) {
    ElementCursor elements(db, key, entry);
    while (elements.Next()) print(",", elements.key(), elements.value());
    RETURN_IF_ERROR(elements.status());
  }
  if (entry.metadata.due() != kNever) {
    ASSIGN_OR_RETURN(const Record due,
                     db.txn().Get(ExpiryKey(db.id(), entry.metadata.indexed_at(), key)));
    if (due.present()) print(",", due.key(), due.value());
  }
  if (json) Print("]");
  return OkStatus();
}

Status PrintValue(Database db, std::string_view key, const Entry& entry, bool json) {
  if (json) Print(R"(,"value":)");
  const std::unique_ptr<ValueSink> printer = json ? NewJsonPrinter(Print) : NewTextPrinter();
  return RowFor(entry.metadata.type).send(db, key, entry, *printer);
}

std::string JsonOf(const Fault& fault) {
  return fmt::format(R"({{"db":{},"key":{},"problem":{}}})",
                     fault.database ? std::to_string(*fault.database) : "null",
                     fault.key ? JsonBytes(*fault.key) : "null", JsonBytes(fault.problem));
}

}  // namespace

Status List(Transaction& txn, const Request& request) {
  return ForEachKey(txn, request.selection,
                    [&](Database db, std::string_view key, const Entry& entry) {
                      PrintHeading(db, key, entry.metadata, request.json);
                      if (request.json) Print("}\n");
                      return OkStatus();
                    });
}

Status Get(Transaction& txn, const Request& request) {
  bool found = false;
  const auto print = [&](Database db, std::string_view key, const Entry& entry) {
    found = true;
    PrintHeading(db, key, entry.metadata, request.json);
    RETURN_IF_ERROR((request.raw ? PrintRecords : PrintValue)(db, key, entry, request.json));
    if (request.json) Print("}\n");
    return OkStatus();
  };
  RETURN_IF_ERROR(ForEachKey(txn, request.selection, print));
  if (found || !request.selection.key) return OkStatus();
  return Error("no such key: " + Quote(*request.selection.key));
}

Status Check(Transaction& txn, const Request& request, Progress& progress) {
  uint64_t faults = 0;
  const auto report = [&](const Fault& fault) {
    ++faults;
    progress.Erase();
    Print((request.json ? JsonOf(fault) : Printable(fault.Describe())) + '\n');
  };
  ASSIGN_OR_RETURN(const uint64_t keys, Verify(txn.keyspace(), report, request.selection.on_step));
  progress.Erase();
  Print(request.json ? fmt::format("{{\"keys\":{},\"faults\":{}}}\n", keys, faults)
                     : fmt::format("keys checked: {}, faults: {}\n", keys, faults));
  return faults == 0 ? OkStatus() : Damaged(fmt::format("{} is damaged", request.dir));
}

}  // namespace larder::dump
