#include "tools/dump/formats/pieces.h"

#include <fmt/core.h>

#include <charconv>
#include <vector>

#include "encoding/text.h"
#include "tools/dump/formats/formats.h"

namespace larder::dump {
namespace {

constexpr size_t kLongestKeyShown = 200;

bool ParseWhole(std::string_view text, uint64_t& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end();
}

}  // namespace

void SetId(StreamId id, pb::StreamId& out) {
  out.set_millis(id.millis);
  out.set_sequence(id.sequence);
}

Status ParseId(std::string_view text, pb::StreamId& out) {
  const size_t dash = text.find('-');
  StreamId id;
  if (dash == std::string_view::npos || !ParseWhole(text.substr(0, dash), id.millis) ||
      !ParseWhole(text.substr(dash + 1), id.sequence)) {
    return Damaged(Quote(text.substr(0, kLongestKeyShown)) + " is not a stream id such as 5-0");
  }
  SetId(id, out);
  return OkStatus();
}

Status CheckVersion(const pb::Header& header) {
  if (header.version() == kFormatVersion) return OkStatus();
  return Error(fmt::format("version {} of the format is unknown", header.version()));
}

void ClearContents(pb::Piece& piece) {
  piece.clear_more();
  piece.clear_string();
  piece.clear_elements();
  piece.clear_fields();
  piece.clear_members();
  piece.clear_entries();
  piece.clear_groups();
}

Status Locate(const Status& cause, std::string_view place, const std::string* key) {
  if (cause.ok()) return cause;
  std::string where(place);
  if (key != nullptr) {
    where += ", in key " + Quote(key->substr(0, kLongestKeyShown));
    if (key->size() > kLongestKeyShown) where += "...";
  }
  return {cause.code(), fmt::format("{}: {}", where, MessageOf(cause))};
}

Status ContentSender::Send(const pb::Piece& piece) {
  if (!piece.string().empty()) RETURN_IF_ERROR(sink_.StringPiece(piece.string()));
  for (const std::string& element : piece.elements()) RETURN_IF_ERROR(sink_.Element(element));
  for (const pb::Field& field : piece.fields()) {
    RETURN_IF_ERROR(sink_.Field(field.name(), field.value(), ExpiryOf(field)));
  }
  for (const pb::ScoredMember& scored : piece.members()) {
    RETURN_IF_ERROR(sink_.ScoredMember(scored.member(), scored.score()));
  }
  return SendStream(piece);
}

Status ContentSender::SendStream(const pb::Piece& piece) {
  std::vector<std::string_view> words;
  for (const pb::StreamEntry& entry : piece.entries()) {
    words.assign(entry.fields_and_values().begin(), entry.fields_and_values().end());
    RETURN_IF_ERROR(sink_.StreamEntry(IdOf(entry.id()), words));
    implied_state_.last_id = IdOf(entry.id());
    ++implied_state_.entries_added;
  }
  if (piece.has_state() && !std::exchange(state_is_sent_, true)) {
    const pb::StreamState& state = piece.state();
    if (state.entries_added() < implied_state_.entries_added) {
      return Damaged("a stream has more entries than its entries_added");
    }
    RETURN_IF_ERROR(sink_.Stream({IdOf(state.last_id()), IdOf(state.max_deleted_id()),
                                  state.entries_added(), state.group_count()}));
  }
  for (int i = 0; i < piece.groups_size(); ++i) RETURN_IF_ERROR(SendGroup(piece.groups(i), i == 0));
  return OkStatus();
}

Status ContentSender::SendGroup(const pb::Group& group, bool may_continue) {
  if (!may_continue || group_ != group.name()) {
    if (group.entries_read() < -1) return Damaged("a group's entries_read is below -1");
    RETURN_IF_ERROR(
        sink_.Group({group.name(), IdOf(group.last_delivered_id()), group.entries_read()}));
    group_ = group.name();
  }
  for (const pb::Consumer& consumer : group.consumers()) {
    RETURN_IF_ERROR(sink_.Consumer(
        {consumer.name(), UnixMillis{consumer.seen_at()}, UnixMillis{consumer.active_at()}}));
  }
  for (const pb::Pending& pending : group.pending()) {
    RETURN_IF_ERROR(sink_.Pending({IdOf(pending.id()), pending.consumer(),
                                   UnixMillis{pending.delivered_at()}, pending.deliveries()}));
  }
  return OkStatus();
}

Status ContentSender::End(ValueType type) {
  if (type == ValueType::kStream && !state_is_sent_) RETURN_IF_ERROR(sink_.Stream(implied_state_));
  return sink_.End();
}

Status PieceReader::AddPiece(const pb::Piece& piece) {
  if (!contents_) {
    RETURN_IF_ERROR(BeginKey(piece));
  } else if (piece.database() != head_.database() || piece.key() != head_.key()) {
    return CheckBetweenKeys();
  } else if (piece.type() != head_.type() || ExpiryOf(piece) != ExpiryOf(head_)) {
    return Damaged("the pieces of the value disagree about its type or its expiry time");
  }
  RETURN_IF_ERROR(contents_->Send(piece));
  if (piece.more()) return OkStatus();
  RETURN_IF_ERROR(contents_->End(TypeOf(piece)));
  contents_.reset();
  return OkStatus();
}

Status PieceReader::BeginKey(const pb::Piece& piece) {
  if (piece.type() == pb::TYPE_UNSPECIFIED || !pb::Type_IsValid(piece.type())) {
    return Damaged(fmt::format("{} is no known type", static_cast<int>(piece.type())));
  }
  head_.set_database(piece.database());
  head_.set_key(piece.key());
  head_.set_type(piece.type());
  head_.set_expire_at(Millis(ExpiryOf(piece)));
  ASSIGN_OR_RETURN(ValueSink* const value,
                   sink_.BeginKey({piece.database(), piece.key(), ExpiryOf(piece)}));
  contents_.emplace(*value);
  return value->Begin({TypeOf(piece)});
}

Status PieceReader::AddLibrary(std::string_view code) {
  RETURN_IF_ERROR(CheckBetweenKeys());
  return sink_.FunctionLibrary(code);
}

Status PieceReader::CheckBetweenKeys() const {
  return contents_ ? Damaged("the rest of the value is missing") : OkStatus();
}

const std::string* PieceReader::KeyToBlame(const pb::Record& latest) const {
  if (contents_) return &head_.key();
  return latest.has_piece() ? &latest.piece().key() : nullptr;
}

Status PieceQueue::Push(const pb::Piece& piece) {
  const std::string bytes = piece.SerializeAsString();
  ASSIGN_OR_RETURN(const uint64_t offset, scratch_.Append(bytes));
  extents_.push_back({offset, bytes.size()});
  return OkStatus();
}

Status PieceQueue::Drain(absl::FunctionRef<Status(pb::Piece&)> visit) {
  std::string bytes;
  pb::Piece piece;
  for (; !extents_.empty(); extents_.pop_front()) {
    RETURN_IF_ERROR(scratch_.Read(extents_.front().offset, extents_.front().size, bytes));
    if (!piece.ParseFromString(bytes)) return Damaged("a scratch file is damaged");
    RETURN_IF_ERROR(visit(piece));
  }
  scratch_.Clear();
  return OkStatus();
}

}  // namespace larder::dump
