#include "engine/types/list/list_row.h"

#include <memory>

#include "engine/types/list/list.h"

namespace larder {
namespace {

class ListBuilder : public ValueSink {
 public:
  ListBuilder(Database db, std::string_view key) : list_(db, key) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }
  Status Element(std::string_view element) override { return list_.Append(element); }
  Status End() override { return list_.SaveWhole({}); }

 private:
  List list_;
};

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  ASSIGN_OR_RETURN(const List list, List::Open(db, key, entry));
  RETURN_IF_ERROR(sink.Begin({.type = ValueType::kList, .length = list.size()}));
  RETURN_IF_ERROR(list.Visit(List::End::kHead, 0, list.size(),
                             [&](std::string_view element) { return sink.Element(element); }));
  return sink.End();
}

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<ListBuilder>(db, key);
}

Status Verify(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(const List list, List::Open(db, key, entry));
  return list.Verify();
}

}  // namespace

const TypeRow kListRow = {Send, NewBuilder, Verify, nullptr};

}  // namespace larder
