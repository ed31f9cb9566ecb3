// Commands that rebuild the data in Redis. docs/export.md lists them.

#include <fmt/core.h>

#include <initializer_list>

#include "encoding/number.h"
#include "tools/dump/formats/formats.h"
#include "tools/dump/formats/piece_writer.h"
#include "tools/dump/formats/resp_notes.h"
#include "tools/dump/output.h"

namespace larder::dump {
namespace {

using std::to_string;
using Words = std::initializer_list<std::string_view>;

std::string TextOf(const pb::StreamId& id) { return IdText(IdOf(id)); }

// Gathers commands. One may be left open, to take more words.
class Commands {
 public:
  void Add(Words words) {
    Extend(words);
    Close();
  }

  // Starts a command with `head` unless one is open.
  void Extend(Words head, Words words) {
    if (count_ == 0) Extend(head);
    Extend(words);
  }

  void Extend(Words words) {
    for (const std::string_view word : words) {
      open_.append("$").append(to_string(word.size())).append("\r\n").append(word).append("\r\n");
    }
    count_ += words.size();
  }

  void Close() {
    if (count_ == 0) return;
    closed_.append("*").append(to_string(count_)).append("\r\n").append(open_);
    open_.clear();
    count_ = 0;
  }

  Status WriteTo(ByteSink& out) {
    RETURN_IF_ERROR(out.Write(closed_));
    closed_.clear();
    return OkStatus();
  }

 private:
  std::string closed_;
  std::string open_;
  size_t count_ = 0;
};

class RespWriter final : public PieceWriter {
 public:
  RespWriter(ByteSink& out, ScratchSpace& scratch) : out_(out), entries_(scratch) {
    commands_.Add({"ECHO", kBeginNote});
  }

  Status FunctionLibrary(std::string_view code) override {
    commands_.Add({"FUNCTION", "LOAD", "REPLACE", code});
    return commands_.WriteTo(out_);
  }

  Status Finish() override {
    commands_.Add({"ECHO", kEndNote});
    return commands_.WriteTo(out_);
  }

 private:
  Status Write(const pb::Piece& piece, bool is_first) override {
    if (is_first) BeginValue(piece);
    if (TypeOf(piece) == ValueType::kString) {
      commands_.Add({is_first ? "SET" : "APPEND", piece.key(), piece.string()});
    } else if (TypeOf(piece) == ValueType::kStream) {
      RETURN_IF_ERROR(AddStream(piece));
    } else {
      AddElements(piece);
    }
    // Any sooner, and the key could expire and be made again by the rest, to live for ever.
    if (!piece.more()) AddExpiry(piece);
    return commands_.WriteTo(out_);
  }

  void BeginValue(const pb::Piece& piece) {
    if (std::exchange(database_, piece.database()) != piece.database()) {
      commands_.Add({"SELECT", to_string(piece.database())});
    }
    if (piece.more() || TypeOf(piece) != ValueType::kString) commands_.Add({"DEL", piece.key()});
    // This does nothing in Redis, but an import needs the time before a value that it cannot hold.
    if (piece.more() || TypeOf(piece) == ValueType::kStream) AddExpiry(piece);
    group_.reset();
  }

  void AddExpiry(const pb::Piece& piece) {
    if (piece.has_expire_at()) {
      commands_.Add({"PEXPIREAT", piece.key(), to_string(piece.expire_at())});
    }
  }

  void AddElements(const pb::Piece& piece) {
    const std::string& key = piece.key();
    for (const std::string& element : piece.elements()) {
      commands_.Extend({TypeOf(piece) == ValueType::kList ? "RPUSH" : "SADD", key}, {element});
    }
    for (const pb::ScoredMember& scored : piece.members()) {
      commands_.Extend({"ZADD", key}, {FormatDouble(scored.score()), scored.member()});
    }
    for (const pb::Field& field : piece.fields()) {
      commands_.Extend({"HSET", key}, {field.name(), field.value()});
      if (!field.has_expire_at()) continue;
      commands_.Close();
      commands_.Add({"HPEXPIREAT", key, to_string(field.expire_at()), "FIELDS", "1", field.name()});
    }
    commands_.Close();
  }

  // XCLAIM needs the entry, which may have been deleted since it was delivered. So the groups come
  // first, and claim stand-ins, which are trimmed away before the real entries come.
  Status AddStream(const pb::Piece& piece) {
    const std::string& key = piece.key();
    for (const pb::Group& group : piece.groups()) AddGroup(key, group);
    if (piece.more()) return piece.entries().empty() ? OkStatus() : entries_.Push(piece);

    DropStandIn(key);
    RETURN_IF_ERROR(
        entries_.Drain([this](const pb::Piece& earlier) { return AddEntries(earlier); }));
    RETURN_IF_ERROR(AddEntries(piece));
    const bool exists = std::exchange(has_entries_, false) || group_;
    if (!exists) commands_.Add({"XADD", key, "MAXLEN", "0", "0-1", "", ""});
    const pb::StreamState& state = piece.state();
    commands_.Add({"XSETID", key, TextOf(state.last_id()), "ENTRIESADDED",
                   to_string(state.entries_added()), "MAXDELETEDID",
                   TextOf(state.max_deleted_id())});
    return OkStatus();
  }

  void AddGroup(const std::string& key, const pb::Group& group) {
    if (std::exchange(group_, group.name()) != group.name()) {
      DropStandIn(key);
      commands_.Add({"XGROUP", "CREATE", key, group.name(), TextOf(group.last_delivered_id()),
                     "MKSTREAM", "ENTRIESREAD", to_string(group.entries_read())});
    }
    for (const pb::Consumer& consumer : group.consumers()) {
      commands_.Add({"XGROUP", "CREATECONSUMER", key, group.name(), consumer.name()});
      commands_.Add({"ECHO", fmt::format("{}{} {}", kConsumerNote, consumer.seen_at(),
                                         consumer.active_at())});
    }
    for (const pb::Pending& pending : group.pending()) {
      const std::string id = TextOf(pending.id());
      commands_.Add({"XADD", key, "MAXLEN", "1", id, "", ""});
      commands_.Add({"XCLAIM", key, group.name(), pending.consumer(), "0", id, "TIME",
                     to_string(pending.delivered_at()), "RETRYCOUNT",
                     to_string(pending.deliveries()), "FORCE", "JUSTID"});
      has_stand_in_ = true;
    }
  }

  void DropStandIn(const std::string& key) {
    if (!std::exchange(has_stand_in_, false)) return;
    commands_.Add({"XTRIM", key, "MAXLEN", "0"});
    commands_.Add({"XSETID", key, "0-0"});
  }

  Status AddEntries(const pb::Piece& piece) {
    for (const pb::StreamEntry& entry : piece.entries()) {
      commands_.Extend({"XADD", piece.key(), TextOf(entry.id())});
      for (const std::string& word : entry.fields_and_values()) commands_.Extend({word});
      commands_.Close();
      has_entries_ = true;
    }
    return commands_.WriteTo(out_);
  }

  ByteSink& out_;
  Commands commands_;
  std::optional<uint32_t> database_;

  // Of the stream being written.
  PieceQueue entries_;
  std::optional<std::string> group_;
  bool has_entries_ = false;
  bool has_stand_in_ = false;
};

}  // namespace

std::unique_ptr<SnapshotSink> NewRespWriter(ByteSink& out, ScratchSpace& scratch) {
  return std::make_unique<RespWriter>(out, scratch);
}

}  // namespace larder::dump
