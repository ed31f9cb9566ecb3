#include "tools/dump/formats/piece_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "encoding/text.h"
#include "engine/types/type_table.h"
#include "tools/dump/formats/formats.h"

namespace larder::dump {
namespace {

constexpr size_t kLongestKeyShown = 200;

}  // namespace

Status CheckVersion(const pb::Header& header) {
  if (header.version() == kFormatVersion) return OkStatus();
  return Error(fmt::format("version {} of the format is unknown", header.version()));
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

Status ContentSender::End(ValueShape shape) {
  if (shape == ValueShape::kGroupedEntries && !state_is_sent_) {
    RETURN_IF_ERROR(sink_.Stream(implied_state_));
  }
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
  RETURN_IF_ERROR(contents_->End(RowFor(TypeOf(piece)).shape));
  contents_.reset();
  return OkStatus();
}

Status PieceReader::BeginKey(const pb::Piece& piece) {
  const auto is_its_row = [&](const TypeRow* row) { return ToProto(row->type) == piece.type(); };
  if (std::ranges::none_of(TypeRows(), is_its_row)) {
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

}  // namespace larder::dump
