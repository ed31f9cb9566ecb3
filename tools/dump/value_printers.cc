#include "tools/dump/value_printers.h"

#include <fmt/core.h>

#include <cmath>
#include <string>
#include <utility>

#include "encoding/number.h"
#include "encoding/text.h"
#include "engine/types/type_table.h"
#include "tools/dump/output.h"

namespace larder::dump {
namespace {

class TextPrinter : public ValueSink {
 public:
  Status Begin(const ValueHeader& header) override {
    is_string_ = RowFor(header.type).shape == ValueShape::kBytes;
    if (is_string_) Print("  \"");
    return OkStatus();
  }
  Status End() override {
    if (is_string_) Print("\"\n");
    return OkStatus();
  }
  Status StringPiece(std::string_view bytes) override {
    const std::string quoted = Quote(bytes);
    Print(std::string_view(quoted).substr(1, quoted.size() - 2));
    return OkStatus();
  }
  Status Element(std::string_view element) override { return Line(Quote(element)); }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    const std::string expiry = expire_at == kNever ? "" : " expire_at=" + JsonTime(expire_at);
    return Line(Quote(field) + ' ' + Quote(value) + expiry);
  }
  Status ScoredMember(std::string_view member, double score) override {
    return Line(Quote(member) + ' ' + FormatDouble(score));
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    std::string line = IdText(id);
    for (const std::string_view bytes : fields_and_values) line += ' ' + Quote(bytes);
    return Line(line);
  }
  Status Stream(const StreamState& state) override {
    return Line(fmt::format("last_id={} max_deleted_id={} entries_added={}", IdText(state.last_id),
                            IdText(state.max_deleted_id), state.entries_added));
  }
  Status Group(const GroupState& group) override {
    return Line(fmt::format("group {} last_delivered_id={} entries_read={}", Quote(group.name),
                            IdText(group.last_delivered_id), group.entries_read));
  }
  Status Consumer(const ConsumerState& consumer) override {
    return Line(fmt::format("  consumer {} seen_at={} active_at={}", Quote(consumer.name),
                            Millis(consumer.seen_at), Millis(consumer.active_at)));
  }
  Status Pending(const PendingState& pending) override {
    return Line(fmt::format("  pending {} consumer={} delivered_at={} deliveries={}",
                            IdText(pending.id), Quote(pending.consumer),
                            Millis(pending.delivered_at), pending.deliveries));
  }

 private:
  static Status Line(std::string_view text) {
    Print(fmt::format("  {}\n", text));
    return OkStatus();
  }

  bool is_string_ = false;
};

class JsonPrinter : public ValueSink {
 public:
  explicit JsonPrinter(TextOutput print) : print_(std::move(print)) {}

  Status Begin(const ValueHeader& header) override {
    shape_ = RowFor(header.type).shape;
    streams_string_ = shape_ == ValueShape::kBytes && header.length > kMaxHeldBytes;
    if (streams_string_) print_(R"({"base64":")");
    if (shape_ != ValueShape::kBytes)
      Open(shape_ == ValueShape::kGroupedEntries ? R"({"entries":[)" : "[");
    return OkStatus();
  }
  Status End() override {
    if (shape_ == ValueShape::kBytes) {
      print_(streams_string_ ? Base64(held_) + "\"}" : JsonBytes(held_));
    } else {
      CloseGroup();
      print_(shape_ == ValueShape::kGroupedEntries ? "]}" : "]");
    }
    return OkStatus();
  }
  Status StringPiece(std::string_view bytes) override {
    held_ += bytes;
    if (!streams_string_) return OkStatus();
    const size_t whole = held_.size() / 3 * 3;
    print_(Base64(std::string_view(held_).substr(0, whole)));
    held_.erase(0, whole);
    return OkStatus();
  }
  Status Element(std::string_view element) override { return Item(JsonBytes(element)); }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    const std::string expiry = expire_at == kNever ? "" : ',' + JsonTime(expire_at);
    return Item(fmt::format("[{},{}{}]", JsonBytes(field), JsonBytes(value), expiry));
  }
  Status ScoredMember(std::string_view member, double score) override {
    const std::string text = FormatDouble(score);
    return Item(fmt::format("[{},{}]", JsonBytes(member), std::isinf(score) ? Quote(text) : text));
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override {
    std::string words;
    for (const std::string_view bytes : fields_and_values) {
      words += (words.empty() ? "" : ",") + JsonBytes(bytes);
    }
    return Item(fmt::format(R"(["{}",[{}]])", IdText(id), words));
  }
  Status Stream(const StreamState& state) override {
    Open(fmt::format(R"(],"last_id":"{}","max_deleted_id":"{}","entries_added":{},"groups":[)",
                     IdText(state.last_id), IdText(state.max_deleted_id), state.entries_added));
    return OkStatus();
  }
  Status Group(const GroupState& group) override {
    if (CloseGroup()) print_(",");
    Open(fmt::format(R"({{"name":{},"last_delivered_id":"{}","entries_read":{},"consumers":[)",
                     JsonBytes(group.name), IdText(group.last_delivered_id), group.entries_read));
    within_ = Within::kConsumers;
    return OkStatus();
  }
  Status Consumer(const ConsumerState& consumer) override {
    return Item(fmt::format(R"({{"name":{},"seen_at":{},"active_at":{}}})",
                            JsonBytes(consumer.name), Millis(consumer.seen_at),
                            Millis(consumer.active_at)));
  }
  Status Pending(const PendingState& pending) override {
    OpenPending();
    return Item(fmt::format(R"({{"id":"{}","consumer":{},"delivered_at":{},"deliveries":{}}})",
                            IdText(pending.id), JsonBytes(pending.consumer),
                            Millis(pending.delivered_at), pending.deliveries));
  }

 private:
  // Whether a string is UTF-8 is known only at its end, so a longer one goes out as base64.
  static constexpr uint64_t kMaxHeldBytes = 1 << 20;

  enum class Within { kNoGroup, kConsumers, kPending };

  // `text` ends with the start of an array.
  void Open(std::string_view text) {
    print_(text);
    array_is_empty_ = true;
  }
  Status Item(std::string_view json) {
    if (!std::exchange(array_is_empty_, false)) print_(",");
    print_(json);
    return OkStatus();
  }
  void OpenPending() {
    if (std::exchange(within_, Within::kPending) == Within::kConsumers) Open(R"(],"pending":[)");
  }
  // Whether one was open.
  bool CloseGroup() {
    if (within_ == Within::kNoGroup) return false;
    OpenPending();
    print_("]}");
    return true;
  }

  const TextOutput print_;
  ValueShape shape_{};
  bool streams_string_ = false;
  std::string held_;
  bool array_is_empty_ = true;
  Within within_ = Within::kNoGroup;
};

}  // namespace

std::unique_ptr<ValueSink> NewTextPrinter() { return std::make_unique<TextPrinter>(); }
std::unique_ptr<ValueSink> NewJsonPrinter(TextOutput print) {
  return std::make_unique<JsonPrinter>(std::move(print));
}

}  // namespace larder::dump
