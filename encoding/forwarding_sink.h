#ifndef LARDER_ENCODING_FORWARDING_SINK_H_
#define LARDER_ENCODING_FORWARDING_SINK_H_

#include <memory>

#include "encoding/value_sink.h"

namespace larder {

// Passes each call on to the sink that a subclass's Begin has chosen.
class ForwardingSink : public ValueSink {
 public:
  Status End() override { return target_->End(); }
  Status StringPiece(std::string_view bytes) override { return target_->StringPiece(bytes); }
  Status Element(std::string_view element) override { return target_->Element(element); }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    return target_->Field(field, value, expire_at);
  }
  Status ScoredMember(std::string_view member, double score) override {
    return target_->ScoredMember(member, score);
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    return target_->StreamEntry(id, fields_and_values);
  }
  Status Stream(const StreamState& state) override { return target_->Stream(state); }
  Status Group(const GroupState& group) override { return target_->Group(group); }
  Status Consumer(const ConsumerState& consumer) override { return target_->Consumer(consumer); }
  Status Pending(const PendingState& pending) override { return target_->Pending(pending); }

 protected:
  std::unique_ptr<ValueSink> target_;
};

}  // namespace larder

#endif  // LARDER_ENCODING_FORWARDING_SINK_H_
