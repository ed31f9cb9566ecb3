// The TypeRow of a type whose class does the work itself.

#ifndef LARDER_ENGINE_TYPES_MAKE_ROW_H_
#define LARDER_ENGINE_TYPES_MAKE_ROW_H_

#include <memory>
#include <string_view>

#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/transaction/database.h"
#include "engine/types/type_table.h"

namespace larder {

// `Value` has From(db, key, entry), SendTo(sink), Verify() and CountRecords(). `Builder` is a
// ValueSink that is made from a database and a key.
template <typename Value, typename Builder>
constexpr TypeRow MakeRow(decltype(TypeRow::expire_elements) expire_elements = nullptr) {
  const auto send = [](Database db, std::string_view key, const Entry& entry,
                       ValueSink& sink) -> Status {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.SendTo(sink);
  };
  const auto new_builder = [](Database db, std::string_view key) -> std::unique_ptr<ValueSink> {
    return std::make_unique<Builder>(db, key);
  };
  const auto verify = [](Database db, std::string_view key, const Entry& entry) -> Status {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.Verify();
  };
  const auto count_records = [](Database db, std::string_view key,
                                const Entry& entry) -> StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const Value value, Value::From(db, key, entry));
    return value.CountRecords();
  };
  return {send, new_builder, verify, count_records, expire_elements};
}

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_MAKE_ROW_H_
