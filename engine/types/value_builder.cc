#include "engine/types/value_builder.h"

#include "engine/types/type_table.h"

namespace larder {
namespace {

class ValueBuilder final : public ValueSink {
 public:
  ValueBuilder(Database db, std::string_view key) : db_(db), key_(key) {}

  Status Begin(const ValueHeader& header) override {
    typed_ = RowFor(header.type).new_builder(db_, key_);
    return typed_->Begin(header);
  }
  Status End() override { return typed_->End(); }
  Status StringPiece(std::string_view bytes) override { return typed_->StringPiece(bytes); }
  Status Element(std::string_view element) override { return typed_->Element(element); }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    return typed_->Field(field, value, expire_at);
  }
  Status ScoredMember(std::string_view member, double score) override {
    return typed_->ScoredMember(member, score);
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    return typed_->StreamEntry(id, fields_and_values);
  }
  Status Stream(const StreamState& state) override { return typed_->Stream(state); }
  Status Group(const GroupState& group) override { return typed_->Group(group); }
  Status Consumer(const ConsumerState& consumer) override { return typed_->Consumer(consumer); }
  Status Pending(const PendingState& pending) override { return typed_->Pending(pending); }

 private:
  Database db_;
  std::string_view key_;
  std::unique_ptr<ValueSink> typed_;
};

}  // namespace

std::unique_ptr<ValueSink> NewValueBuilder(Database db, std::string_view key) {
  return std::make_unique<ValueBuilder>(db, key);
}

}  // namespace larder
