// A list's row in the type table.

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

}  // namespace

const TypeRow kListRow = MakeRow<List, ListBuilder>();

}  // namespace larder
