#ifndef LARDER_ENGINE_TYPES_TYPE_ROW_H_
#define LARDER_ENGINE_TYPES_TYPE_ROW_H_

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "encoding/rdb/codec.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "encoding/value_type.h"
#include "engine/record/event.h"
#include "engine/transaction/database.h"

namespace larder {

namespace dump {
// Declared here so that only its users need the generated code of proto/dump.proto.
struct RespCodec;
}  // namespace dump

struct EncodingName {
  RedisEncoding encoding;
  std::string_view name;
};

// All that the code which serves every type knows of one. A type defines its row in the
// <type>_row.cc of its folder. Each function works in bounded memory on a value of any size.
struct TypeRow {
  // Null if the type has no such encoding.
  const EncodingName* FindEncoding(RedisEncoding encoding) const {
    const auto found = std::ranges::find(encodings, encoding, &EncodingName::encoding);
    return found == encodings.end() ? nullptr : &*found;
  }

  ValueType type{};
  // As TYPE gives it, in lower case.
  std::string_view name;
  // Those that a value may have, as OBJECT ENCODING gives them.
  std::span<const EncodingName> encodings;
  // Of the notifications that its commands leave.
  EventClass event_class = kGenericEvent;
  // Otherwise a key is deleted with its last element.
  bool may_be_empty = false;
  // Of the FieldTable in which a value that is not packed finds an element by its name, or zero.
  char field_space = 0;

  // The calls that `send` makes and the builder takes. JSON Lines, the format `proto` and the
  // printers need nothing more, while the forms that Redis has to read are the type's own.
  ValueShape shape{};
  const rdb::Codec* rdb_codec = nullptr;
  const dump::RespCodec* resp_codec = nullptr;

  // Sends the value to `sink`, from Begin to End, as a client would see it.
  Status (*send)(Database db, std::string_view key, const Entry& entry, ValueSink& sink) = nullptr;

  // A sink that builds a value and, at End, stores it under `key` with no expiry and without a
  // notification, in place of what was there. It trusts nothing that it is sent: a repeated member,
  // say, is an error. `key` outlives it.
  std::unique_ptr<ValueSink> (*new_builder)(Database db, std::string_view key) = nullptr;

  // Checks every invariant of the type's layout, and that the object has no stray elements.
  Status (*verify)(Database db, std::string_view key, const Entry& entry) = nullptr;

  // The number of element records that a value which is not packed accounts for. Null for strings,
  // which store no chunk that is all zeros, and no count of the others.
  StatusOr<uint64_t> (*count_records)(Database db, std::string_view key,
                                      const Entry& entry) = nullptr;

  // Deletes a batch of expired elements, and stores the key with its new element_expiry. Null for a
  // type whose elements do not expire.
  Status (*expire_elements)(Database db, std::string_view key, const Entry& entry) = nullptr;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_TYPE_ROW_H_
