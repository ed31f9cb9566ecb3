#include "engine/types/value_builder.h"

#include "encoding/forwarding_sink.h"
#include "engine/types/type_table.h"

namespace larder {
namespace {

class ValueBuilder final : public ForwardingSink {
 public:
  ValueBuilder(Database db, std::string_view key) : db_(db), key_(key) {}

  Status Begin(const ValueHeader& header) override {
    target_ = RowFor(header.type).new_builder(db_, key_);
    return target_->Begin(header);
  }

 private:
  Database db_;
  std::string_view key_;
};

}  // namespace

std::unique_ptr<ValueSink> NewValueBuilder(Database db, std::string_view key) {
  return std::make_unique<ValueBuilder>(db, key);
}

}  // namespace larder
