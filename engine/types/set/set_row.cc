#include "engine/types/set/set_row.h"

#include "encoding/element_spaces.h"
#include "engine/types/make_row.h"
#include "engine/types/set/set.h"

namespace larder {
namespace {

class SetBuilder : public ValueSink {
 public:
  SetBuilder(Database db, std::string_view key) : set_(Set::New(db, key)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status Element(std::string_view element) override {
    ASSIGN_OR_RETURN(const bool added, set_.Add(element));
    return added ? OkStatus() : Damaged("a set repeats a member");
  }

  Status End() override { return set_.Save({}); }

 private:
  Set set_;
};

constexpr EncodingName kSetEncodings[] = {
    {RedisEncoding::kIntset, "intset"},
    {RedisEncoding::kListpack, "listpack"},
    {RedisEncoding::kHashtable, "hashtable"},
};

}  // namespace

constinit const TypeRow kSetRow = MakeRow<Set, SetBuilder>({
    .type = ValueType::kSet,
    .name = "set",
    .encodings = kSetEncodings,
    .event_class = kSetEvent,
    .field_space = kFieldSpace,
    .shape = ValueShape::kElements,
    .rdb_codec = &kSetRdbCodec,
    .resp_codec = &kSetRespCodec,
});

}  // namespace larder
