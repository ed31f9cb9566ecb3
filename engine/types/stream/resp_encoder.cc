#include <fmt/core.h>

#include <optional>
#include <string>
#include <utility>

#include "encoding/dump/piece_queue.h"
#include "engine/types/stream/stream_resp.h"

namespace larder::dump {
namespace {

using std::to_string;

std::string TextOf(const pb::StreamId& id) { return IdText(IdOf(id)); }

class StreamEncoder final : public RespEncoder {
 public:
  explicit StreamEncoder(ScratchSpace& scratch) : entries_(scratch) {}

  Status Encode(const pb::Piece& piece, bool /*is_first*/, RespOutput& out) override {
    const std::string& key = piece.key();
    for (const pb::Group& group : piece.groups()) AddGroup(key, group, out);
    if (piece.more()) return piece.entries().empty() ? OkStatus() : entries_.Push(piece);

    DropPlaceholder(key, out);
    RETURN_IF_ERROR(
        entries_.Drain([&](const pb::Piece& earlier) { return AddEntries(earlier, out); }));
    RETURN_IF_ERROR(AddEntries(piece, out));
    if (!has_entries_ && !group_) out.Add({"XADD", key, "MAXLEN", "0", "0-1", "", ""});
    const pb::StreamState& state = piece.state();
    out.Add({"XSETID", key, TextOf(state.last_id()), "ENTRIESADDED",
             to_string(state.entries_added()), "MAXDELETEDID", TextOf(state.max_deleted_id())});
    return OkStatus();
  }

 private:
  void AddGroup(const std::string& key, const pb::Group& group, RespOutput& out) {
    if (std::exchange(group_, group.name()) != group.name()) {
      DropPlaceholder(key, out);
      out.Add({"XGROUP", "CREATE", key, group.name(), TextOf(group.last_delivered_id()), "MKSTREAM",
               "ENTRIESREAD", to_string(group.entries_read())});
    }
    for (const pb::Consumer& consumer : group.consumers()) {
      out.Add({"XGROUP", "CREATECONSUMER", key, group.name(), consumer.name()});
      out.Add({"ECHO",
               fmt::format("{}{} {}", kConsumerNote, consumer.seen_at(), consumer.active_at())});
    }
    for (const pb::Pending& pending : group.pending()) {
      const std::string id = TextOf(pending.id());
      out.Add({"XADD", key, "MAXLEN", "1", id, "", ""});
      out.Add({"XCLAIM", key, group.name(), pending.consumer(), "0", id, "TIME",
               to_string(pending.delivered_at()), "RETRYCOUNT", to_string(pending.deliveries()),
               "FORCE", "JUSTID"});
      has_placeholder_ = true;
    }
  }

  void DropPlaceholder(const std::string& key, RespOutput& out) {
    if (!std::exchange(has_placeholder_, false)) return;
    out.Add({"XTRIM", key, "MAXLEN", "0"});
    out.Add({"XSETID", key, "0-0"});
  }

  Status AddEntries(const pb::Piece& piece, RespOutput& out) {
    for (const pb::StreamEntry& entry : piece.entries()) {
      out.Extend({"XADD", piece.key(), TextOf(entry.id())});
      for (const std::string& word : entry.fields_and_values()) out.Extend({word});
      out.Close();
      has_entries_ = true;
    }
    return out.Flush();
  }

  PieceQueue entries_;
  std::optional<std::string> group_;
  bool has_entries_ = false;
  bool has_placeholder_ = false;
};

}  // namespace

std::unique_ptr<RespEncoder> NewStreamEncoder(ScratchSpace& scratch) {
  return std::make_unique<StreamEncoder>(scratch);
}

}  // namespace larder::dump
