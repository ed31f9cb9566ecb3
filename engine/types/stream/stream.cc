// The body of a stream's metadata:
//
//   id       last id
//   id       greatest deleted id
//   varint   entries added
//   varint   the open node's number, entries and bytes
//   varint   the latest number of a group or consumer
//   the trees: see stream_trees.cc

#include "engine/types/stream/stream.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "encoding/bytes.h"
#include "engine/types/stream/stream_row.h"

namespace larder {
namespace {

using stream_items::AppendId;
using stream_items::ReadId;

constexpr uint64_t kMaxEntryBytes = uint64_t{1} << 30;

// About what Redis spends on a node, an entry and a string, besides the string's bytes.
constexpr uint64_t kNodeOverhead = 15;
constexpr uint64_t kEntryOverhead = 8;
constexpr uint64_t kStringOverhead = 2;

}  // namespace

Stream::Stream(Database db, std::string_view key, std::optional<Entry> entry)
    : StoredValue(db, key, std::move(entry), kStreamRow, RedisEncoding::kStream),
      trees_(db.txn()) {}

StatusOr<Stream> Stream::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kStream));
  if (!entry) return New(db, key);
  return From(db, key, *std::move(entry));
}

StatusOr<Stream> Stream::From(Database db, std::string_view key, Entry entry) {
  Stream stream(db, key, std::move(entry));
  ByteReader reader(stream.metadata_.body);
  stream.history_ = {ReadId(reader), ReadId(reader), reader.Varint()};
  stream.node_ = {reader.Varint(), reader.Varint(), reader.Varint()};
  stream.last_number_ = reader.Varint();
  stream.trees_.Decode(stream.metadata_.object, reader);
  if (!reader.ok() || !reader.empty()) return Damaged("a stream's metadata is malformed");
  return stream;
}

std::string Stream::SaveBody() {
  std::string body;
  body.reserve(metadata_.body.size() + kMaxPackedBytes);
  AppendId(body, history_.last_id);
  AppendId(body, history_.max_deleted_id);
  for (const uint64_t number :
       {history_.entries_added, node_.number, node_.entries, node_.bytes, last_number_}) {
    AppendVarint(body, number);
  }
  trees_.Save(body);
  metadata_.object = trees_.object();
  return body;
}

Status Stream::Save(std::string_view event) { return Store(SaveBody(), event); }

Status Stream::SaveBookkeeping(std::string_view event) {
  if (!exists()) return Save(event);
  const std::string body = SaveBody();
  Metadata amended = metadata_;
  amended.body = body;
  RETURN_IF_ERROR(db().Amend(key(), amended));
  if (!event.empty()) Announce(event);
  return OkStatus();
}

void Stream::Announce(std::string_view event) const { db().Notify(kStreamEvent, event, key()); }

StatusOr<StreamId> Stream::Add(const NewId& id,
                               std::span<const std::string_view> fields_and_values) {
  ASSIGN_OR_RETURN(const StreamId chosen, ChooseId(id));
  RETURN_IF_ERROR(JoinNode(fields_and_values));
  RETURN_IF_ERROR(
      log().Append(stream_items::EncodeEntry({chosen, node_.number}, fields_and_values)));
  history_.last_id = chosen;
  ++history_.entries_added;
  return chosen;
}

StatusOr<StreamId> Stream::ChooseId(const NewId& id) const {
  const std::optional<StreamId> least = IdAfter(history_.last_id);
  if (!least) {
    return Error("The stream has exhausted the last possible ID, unable to add more items");
  }
  if (!id.millis) return std::max(*least, StreamId{static_cast<uint64_t>(txn().now()), 0});
  const uint64_t next_sequence = *id.millis == least->millis ? least->sequence : 0;
  const StreamId chosen{*id.millis, id.sequence.value_or(next_sequence)};
  if (chosen >= *least) return chosen;
  return Error("The ID specified in XADD is equal or smaller than the target stream top item");
}

// Redis keeps field names once a node if they repeat, and this takes it that they do.
Status Stream::JoinNode(std::span<const std::string_view> fields_and_values) {
  uint64_t field_bytes = 0;
  uint64_t value_bytes = 0;
  for (size_t i = 0; i < fields_and_values.size(); ++i) {
    (i % 2 == 0 ? field_bytes : value_bytes) += fields_and_values[i].size();
  }
  if (field_bytes + value_bytes > kMaxEntryBytes) {
    return Error("Elements are too large to be stored");
  }
  const auto reaches = [](uint64_t amount, uint64_t limit) { return limit > 0 && amount >= limit; };
  const uint64_t framing = fields_and_values.size() / 2 * kStringOverhead;
  if (node_.entries == 0 || reaches(node_.entries, limits().stream_node_max_entries) ||
      reaches(node_.bytes + field_bytes + value_bytes, limits().stream_node_max_bytes)) {
    node_ = {node_.number + 1, 0, kNodeOverhead + framing + field_bytes};
  }
  ++node_.entries;
  node_.bytes += kEntryOverhead + framing + value_bytes;
  return OkStatus();
}

Status Stream::ForgetOpenNodeIfGone() {
  ASSIGN_OR_RETURN(const EntryHead top, size() == 0 ? EntryHead() : log().HeadAt(size() - 1));
  if (top.node != node_.number) node_ = {node_.number};
  return OkStatus();
}

StatusOr<bool> Stream::Delete(StreamId id) {
  ASSIGN_OR_RETURN(const std::optional<uint64_t> rank, Find(id));
  if (!rank) return false;
  RETURN_IF_ERROR(log().EraseAt(*rank));
  history_.max_deleted_id = std::max(history_.max_deleted_id, id);
  if (*rank == size()) RETURN_IF_ERROR(ForgetOpenNodeIfGone());
  return true;
}

StatusOr<uint64_t> Stream::Trim(const TrimRule& rule) {
  uint64_t count = size() - std::min(size(), rule.max_length);
  if (rule.min_id != kZeroId) {
    ASSIGN_OR_RETURN(const uint64_t too_old, log().RankOf(rule.min_id));
    count = std::max(count, too_old);
  }
  if (rule.approximate) {
    ASSIGN_OR_RETURN(count, RoundDownToNode(std::min(count, TrimLimit(rule))));
  }
  if (count == 0) return 0;
  RETURN_IF_ERROR(log().EraseFirst(count));
  if (size() == 0) RETURN_IF_ERROR(ForgetOpenNodeIfGone());
  return count;
}

uint64_t Stream::TrimLimit(const TrimRule& rule) const {
  if (rule.limit) return *rule.limit == 0 ? kUnlimited : *rule.limit;
  const int64_t node_entries = limits().stream_node_max_entries;
  return 100 * (node_entries > 0 ? std::min<int64_t>(node_entries, 10'000) : 100);
}

// The greatest rank up to this one at which a node starts, or the stream ends.
StatusOr<uint64_t> Stream::RoundDownToNode(uint64_t rank) {
  if (rank == 0 || rank == size()) return rank;
  ASSIGN_OR_RETURN(const EntryHead first, log().HeadAt(0));
  ASSIGN_OR_RETURN(const EntryHead target, log().HeadAt(rank));
  if (first.node == target.node) return 0;
  for (uint64_t outside = 0; rank - outside > 1;) {
    const uint64_t middle = outside + (rank - outside) / 2;
    ASSIGN_OR_RETURN(const EntryHead head, log().HeadAt(middle));
    (head.node == target.node ? rank : outside) = middle;
  }
  return rank;
}

StatusOr<uint64_t> Stream::Read(const EntryQuery& query, EntryVisitor visit) {
  // A reader that has caught up is answered from the metadata.
  if (size() == 0 || query.range.first > history_.last_id) return 0;
  return log().Read(query, visit);
}

Status Stream::ReadOne(StreamId id, EntryVisitor visit) {
  ASSIGN_OR_RETURN(const uint64_t found, Read({{id, id}, 1}, visit));
  return found > 0 ? OkStatus() : visit({id});
}

StatusOr<bool> Stream::Contains(StreamId id) {
  ASSIGN_OR_RETURN(const std::optional<uint64_t> rank, Find(id));
  return rank.has_value();
}

StatusOr<std::optional<uint64_t>> Stream::Find(StreamId id) {
  RETURN_IF_ERROR(txn().Charge(1));
  return log().Find(id);
}

StatusOr<StreamId> Stream::FirstId() {
  ASSIGN_OR_RETURN(const EntryHead first, size() == 0 ? EntryHead() : log().HeadAt(0));
  return first.id;
}

StatusOr<StreamId> Stream::TopId() {
  ASSIGN_OR_RETURN(const EntryHead top, size() == 0 ? EntryHead() : log().HeadAt(size() - 1));
  return top.id;
}

StatusOr<uint64_t> Stream::CountNodes() {
  if (size() == 0) return 0;
  ASSIGN_OR_RETURN(const EntryHead first, log().HeadAt(0));
  ASSIGN_OR_RETURN(const EntryHead top, log().HeadAt(size() - 1));
  return top.node - first.node + 1;
}

Status Stream::VerifyEntries() {
  RETURN_IF_ERROR(trees_.Verify());
  EntryHead previous;
  std::vector<std::string_view> fields_and_values;
  ASSIGN_OR_RETURN(const CountedTree* tree, trees_.Read(StreamTrees::kEntries));
  RETURN_IF_ERROR(tree->Forward().Take(tree->size(), [&](std::string_view item) -> Status {
    ASSIGN_OR_RETURN(const EntryHead head, stream_items::DecodeEntry(item, fields_and_values));
    const bool in_order = head.id > previous.id && head.node >= previous.node;
    previous = head;
    return in_order ? OkStatus() : Damaged("a stream's entries are out of order");
  }));
  if (tree->size() != size()) return Damaged("a stream's length is not the number of its entries");
  if (previous.id > history_.last_id || previous.node > node_.number) {
    return Damaged("a stream has an entry past its end");
  }
  return OkStatus();
}

}  // namespace larder
