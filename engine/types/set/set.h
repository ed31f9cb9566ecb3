#ifndef LARDER_ENGINE_TYPES_SET_SET_H_
#define LARDER_ENGINE_TYPES_SET_SET_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/types/field_map/field_map.h"
#include "engine/types/set/set_row.h"

namespace larder {

// The view lasts only for the call. An error stops the caller, which passes it on.
using MemberVisitor = absl::FunctionRef<Status(std::string_view member)>;

// A set. Changes count once they are saved.
class Set : public FieldMap {
 public:
  static StatusOr<Set> Open(Database db, std::string_view key);
  static StatusOr<Set> From(Database db, std::string_view key, std::optional<Entry> entry);
  // An empty set that will replace the key's value.
  static Set New(Database db, std::string_view key) { return {db, key, std::nullopt}; }

  StatusOr<bool> Contains(std::string_view member) const;

  // While ordered(), an intset ascends and a listpack is in insertion order.
  Status Walk(MemberVisitor visit) const;
  StatusOr<uint64_t> Scan(uint64_t cursor, uint64_t count, MemberVisitor visit) const;
  // See sampling.h.
  Status Sample(int64_t count, MemberVisitor visit) const;
  Status SendTo(ValueSink& sink) const;

  // The members of a set that is not packed. Every table has the same order.
  std::optional<FieldTable> members() const {
    return packed() ? std::nullopt : std::optional(table());
  }

  // Announces that one command will add this many members, which decides Redis's encoding.
  void Expect(uint64_t members);
  // Whether the member is new.
  StatusOr<bool> Add(std::string_view member);
  // Spares the look-up. REQUIRES: the member is new.
  Status AddNew(std::string_view member);
  // Whether it was a member.
  StatusOr<bool> Remove(std::string_view member);
  // Removes `count` members at random, or all, and visits them.
  Status Pop(uint64_t count, MemberVisitor visit);

 private:
  Set(Database db, std::string_view key, std::optional<Entry> entry)
      : FieldMap(db, key, std::move(entry), kSetRow, RedisEncoding::kIntset) {}

  Status MakeRoomFor(std::string_view member);
  StatusOr<bool> ShouldRebuildToPop(uint64_t count) const;
  StatusOr<std::vector<std::string>> Draw(uint64_t count) const;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SET_SET_H_
