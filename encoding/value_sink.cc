#include "encoding/value_sink.h"

namespace larder {
namespace {

Status Misplaced() { return Damaged("a value holds a part that belongs to another type"); }

}  // namespace

Status ValueSink::StringPiece(std::string_view) { return Misplaced(); }
Status ValueSink::Element(std::string_view) { return Misplaced(); }
Status ValueSink::Field(std::string_view, std::string_view, UnixMillis) { return Misplaced(); }
Status ValueSink::ScoredMember(std::string_view, double) { return Misplaced(); }
Status ValueSink::StreamEntry(StreamId, std::span<const std::string_view>) { return Misplaced(); }
Status ValueSink::Stream(const StreamState&) { return Misplaced(); }
Status ValueSink::Group(const GroupState&) { return Misplaced(); }
Status ValueSink::Consumer(const ConsumerState&) { return Misplaced(); }
Status ValueSink::Pending(const PendingState&) { return Misplaced(); }

}  // namespace larder
