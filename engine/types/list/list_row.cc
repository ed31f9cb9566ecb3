#include "engine/types/list/list_row.h"

#include "engine/types/list/list.h"
#include "engine/types/make_row.h"

namespace larder {
namespace {

class ListBuilder : public ValueSink {
 public:
  ListBuilder(Database db, std::string_view key) : list_(List::New(db, key)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }
  Status Element(std::string_view element) override { return list_.Append(element); }
  Status End() override { return list_.SaveWhole({}); }

 private:
  List list_;
};

constexpr EncodingName kListEncodings[] = {
    {RedisEncoding::kListpack, "listpack"},
    {RedisEncoding::kQuicklist, "quicklist"},
};

}  // namespace

constinit const TypeRow kListRow = MakeRow<List, ListBuilder>({
    .type = ValueType::kList,
    .name = "list",
    .encodings = kListEncodings,
    .event_class = kListEvent,
    .shape = ValueShape::kElements,
    .rdb_codec = &kListRdbCodec,
    .resp_codec = &kListRespCodec,
});

}  // namespace larder
