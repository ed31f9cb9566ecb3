#ifndef LARDER_TESTS_ENGINE_TYPES_TRANSCRIPT_H_
#define LARDER_TESTS_ENGINE_TYPES_TRANSCRIPT_H_

#include <fmt/core.h>

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/rdb/reader.h"
#include "encoding/snapshot_sink.h"
#include "engine/types/type_table.h"

namespace larder::rdb {

// Notes the calls it gets as text, such as "0/key=hash(field:value@expiry,) end".
class Transcript final : public SnapshotSink, public ValueSink {
 public:
  std::string text;
  size_t largest_piece = 0;

  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) override {
    text += fmt::format("{}/{}{}=", key.database, key.name, Expiry(key.expire_at));
    return this;
  }
  Status FunctionLibrary(std::string_view code) override { return Note("library:{} ", code); }
  Status Auxiliary(std::string_view name, std::string_view value) override {
    return Note("{}:{} ", name, value);
  }
  Status Finish() override { return Note("end"); }

  Status Begin(const ValueHeader& header) override { return Note("{}(", NameOf(header.type)); }
  Status End() override { return Note(") "); }
  Status StringPiece(std::string_view bytes) override {
    largest_piece = std::max(largest_piece, bytes.size());
    text.append(bytes);
    return OkStatus();
  }
  Status Element(std::string_view element) override { return Note("{},", element); }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    return Note("{}:{}{},", field, value, Expiry(expire_at));
  }
  Status ScoredMember(std::string_view member, double score) override {
    return Note("{}:{},", member, score);
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    text += Id(id);
    for (const std::string_view item : fields_and_values) text.append(" ").append(item);
    return Note(",");
  }
  Status Stream(const StreamState& state) override {
    return Note("last {} deleted {} added {},", Id(state.last_id), Id(state.max_deleted_id),
                state.entries_added);
  }
  Status Group(const GroupState& group) override {
    return Note("group {} {} {},", group.name, Id(group.last_delivered_id), group.entries_read);
  }
  Status Consumer(const ConsumerState& consumer) override {
    return Note("consumer {} {} {},", consumer.name, Millis(consumer.seen_at),
                Millis(consumer.active_at));
  }
  Status Pending(const PendingState& pending) override {
    return Note("pending {} {} {} {},", Id(pending.id), pending.consumer,
                Millis(pending.delivered_at), pending.deliveries);
  }

 private:
  static std::string Id(StreamId id) { return fmt::format("{}-{}", id.millis, id.sequence); }
  static std::string Expiry(UnixMillis time) {
    return time == kNever ? "" : fmt::format("@{}", Millis(time));
  }

  template <typename... Args>
  Status Note(std::string_view format, const Args&... args) {
    text += fmt::vformat(format, fmt::make_format_args(args...));
    return OkStatus();
  }
};

// Gives its bytes a few at a time, as a socket might.
class TrickleSource final : public ByteSource {
 public:
  TrickleSource(std::string_view bytes, size_t step) : rest_(bytes), step_(step) {}

  StatusOr<std::string_view> Peek() override { return rest_.substr(0, step_); }
  void Consume(size_t size) override { rest_.remove_prefix(size); }

 private:
  std::string_view rest_;
  size_t step_;
};

// The transcript of a file, or the message of its error.
inline std::string Transcribe(std::string_view file, size_t step = 4096) {
  TrickleSource source(file, step);
  Transcript transcript;
  const Status status = ReadSnapshot(RdbCodecs(), source, transcript);
  return status.ok() ? transcript.text : std::string(MessageOf(status));
}

}  // namespace larder::rdb

#endif  // LARDER_TESTS_ENGINE_TYPES_TRANSCRIPT_H_
