// A set's row in the type table.

#include <memory>

#include "engine/types/set.h"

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

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  ASSIGN_OR_RETURN(const Set set, Set::From(db, key, entry));
  RETURN_IF_ERROR(sink.Begin({ValueType::kSet, set.size()}));
  RETURN_IF_ERROR(set.Walk([&](std::string_view member) { return sink.Element(member); }));
  return sink.End();
}

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<SetBuilder>(db, key);
}

Status Verify(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(const Set set, Set::From(db, key, entry));
  return set.Verify();
}

}  // namespace

const TypeRow kSetRow = {Send, NewBuilder, Verify, nullptr};

}  // namespace larder
