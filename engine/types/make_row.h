// The TypeRow of a type whose class does the work itself.

#ifndef LARDER_ENGINE_TYPES_MAKE_ROW_H_
#define LARDER_ENGINE_TYPES_MAKE_ROW_H_

#include <memory>
#include <string_view>

#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/transaction/database.h"
#include "engine/types/type_row.h"

namespace larder {

// Gives `row` its send, new_builder, verify and count_records. `Value` has From(db, key, entry),
// SendTo(sink), Verify() and CountRecords(). `Builder` is a ValueSink that is made from a database
// and a key.
template <typename Value, typename Builder>
constexpr TypeRow MakeRow(TypeRow row) {
  row.send = [](Database db, std::string_view key, const Entry& entry, ValueSink& sink) -> Status {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.SendTo(sink);
  };
  row.new_builder = [](Database db, std::string_view key) -> std::unique_ptr<ValueSink> {
    return std::make_unique<Builder>(db, key);
  };
  row.verify = [](Database db, std::string_view key, const Entry& entry) -> Status {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.Verify();
  };
  row.count_records = [](Database db, std::string_view key,
                         const Entry& entry) -> StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.CountRecords();
  };
  return row;
}

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_MAKE_ROW_H_
