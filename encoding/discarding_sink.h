#ifndef LARDER_ENCODING_DISCARDING_SINK_H_
#define LARDER_ENCODING_DISCARDING_SINK_H_

#include "encoding/value_sink.h"

namespace larder {

// Accepts any value and keeps nothing.
class DiscardingSink : public ValueSink {
 public:
  Status Begin(const ValueHeader&) override { return OkStatus(); }
  Status End() override { return OkStatus(); }
  Status StringPiece(std::string_view) override { return OkStatus(); }
  Status Element(std::string_view) override { return OkStatus(); }
  Status Field(std::string_view, std::string_view, UnixMillis) override { return OkStatus(); }
  Status ScoredMember(std::string_view, double) override { return OkStatus(); }
  Status StreamEntry(StreamId, std::span<const std::string_view>) override { return OkStatus(); }
  Status Stream(const StreamState&) override { return OkStatus(); }
  Status Group(const GroupState&) override { return OkStatus(); }
  Status Consumer(const ConsumerState&) override { return OkStatus(); }
  Status Pending(const PendingState&) override { return OkStatus(); }
};

}  // namespace larder

#endif  // LARDER_ENCODING_DISCARDING_SINK_H_
