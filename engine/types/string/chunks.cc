#include "engine/types/string/chunks.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "encoding/bits.h"
#include "encoding/bytes.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

static_assert(kMaxPackedBytes <= kChunkBytes, "a packed string becomes chunk zero");
static_assert(kSpanBytes < HotCache::kOversizeBytes);

constexpr char kChunkSpace = 'c';

// The metadata's body, which spares look-ups of records that cannot exist. It is empty if no span
// is joined.
constexpr std::string_view kNoneSplit = "j";
constexpr std::string_view kMixed = "m";

// More would use up the work that a loop may do before it is all copied.
constexpr size_t kMaxNoWaitBytes = 768 << 10;
constexpr size_t kPrefetchedRecords = 32;

constexpr uint64_t RoundDown(uint64_t offset, uint64_t unit) { return offset / unit * unit; }

}  // namespace

// One transaction may rewrite any number of strings, so only its first may be large.
bool IsRewrittenInPlace(const Transaction& txn, uint64_t length) {
  return length <= (txn.has_writes() ? 10 * kSpanBytes : txn.keyspace().command_budget());
}

Chunks::Chunks(Transaction& txn, const Metadata& metadata)
    : txn_(&txn),
      object_(metadata.object),
      length_(metadata.packed() ? 0 : metadata.length),
      has_joined_(!metadata.packed() && !metadata.body.empty()),
      has_split_(length_ > kChunkBytes && metadata.body != kNoneSplit) {}

void Chunks::Describe(Metadata& metadata) const {
  metadata.object = object_;
  metadata.body = !has_joined_ ? std::string_view() : has_split_ ? kMixed : kNoneSplit;
}

RecordKey Chunks::KeyAt(uint64_t offset) const {
  RecordKey key = ElementKey(object_, kChunkSpace);
  key.AppendOrdered(offset / kChunkBytes);
  return key;
}

uint64_t Chunks::EarliestStart(uint64_t offset) const {
  return RoundDown(offset, has_joined_ ? kSpanBytes : kChunkBytes);
}

StatusOr<uint64_t> Chunks::OffsetOf(std::string_view key, std::string_view value) const {
  ByteReader reader(key.substr(ObjectPrefix(object_).view().size()));
  reader.Byte();
  const uint64_t offset = reader.Ordered() * kChunkBytes;
  if (key != KeyAt(offset).view()) return Damaged("a string has a stray element");
  RETURN_IF_ERROR(CheckSize(offset, value));
  return offset;
}

Status Chunks::CheckSize(uint64_t offset, std::string_view value) const {
  const uint64_t most = has_joined_ && offset % kSpanBytes == 0 ? kSpanBytes : kChunkBytes;
  return value.size() <= most ? OkStatus() : Damaged("a chunk of a string is too long");
}

StatusOr<Chunks::Part> Chunks::Load(uint64_t offset) const {
  const uint64_t span = RoundDown(offset, kSpanBytes);
  Part chunk{RoundDown(offset, kChunkBytes), RoundDown(offset, kChunkBytes) + kChunkBytes};
  if (chunk.begin != span && has_split_ && chunk.begin < length_) {
    ASSIGN_OR_RETURN(chunk.record, txn_->Skim(KeyAt(offset)));
    RETURN_IF_ERROR(CheckSize(chunk.begin, chunk.bytes()));
  }
  if (chunk.record.present() || EarliestStart(offset) != span || span >= length_) return chunk;

  Part first{span, span + kSpanBytes};
  ASSIGN_OR_RETURN(first.record, txn_->Skim(KeyAt(span)));
  RETURN_IF_ERROR(CheckSize(span, first.bytes()));
  if (!has_split_ || first.bytes().size() > kChunkBytes) return first;
  if (chunk.begin == span) chunk.record = std::move(first.record);
  return chunk;
}

uint64_t Chunks::Prefetch(uint64_t begin, uint64_t end) const {
  const uint64_t step = has_split_ ? kChunkBytes : kSpanBytes;
  begin = RoundDown(begin, step);
  end = std::min(end, begin + kPrefetchedRecords * step);
  Storage& storage = txn_->keyspace().storage();
  if (end - begin <= 2 * step || !storage.hot_cache().Peek(KeyAt(begin)).empty()) return end;
  std::vector<std::string> keys;
  for (; begin < end; begin += step) keys.emplace_back(KeyAt(begin).view());
  storage.store().Prefetch(std::move(keys));
  return end;
}

StatusOr<std::string_view> Chunks::StoredFrom(uint64_t offset) const {
  if (offset < recent_.begin || offset >= recent_.end) {
    ASSIGN_OR_RETURN(recent_, Load(offset));
  }
  const std::string_view bytes = recent_.bytes();
  return bytes.substr(std::min<size_t>(offset - recent_.begin, bytes.size()));
}

Status Chunks::Read(uint64_t offset, std::span<char> out) const {
  while (!out.empty()) {
    ASSIGN_OR_RETURN(const std::string_view stored, StoredFrom(offset));
    const size_t size = std::min<size_t>(out.size(), recent_.end - offset);
    std::fill(out.data() + stored.copy(out.data(), size), out.data() + size, '\0');
    offset += size;
    out = out.subspan(size);
  }
  return OkStatus();
}

bool Chunks::Covers(uint64_t offset, uint64_t size, uint64_t unit) const {
  return offset % unit == 0 && (size >= unit || offset + size >= length_);
}

Status Chunks::Write(uint64_t offset, std::string_view bytes) {
  if (bytes.size() > kMaxNoWaitBytes) RETURN_IF_ERROR(txn_->RequireMayWait());
  if (object_ == kNoObject) object_ = txn_->NewObject();
  while (!bytes.empty()) {
    const bool is_new = offset >= length_;
    const bool joins = Covers(offset, bytes.size(), kSpanBytes) && (is_new || !has_split_);
    const std::string_view part =
        bytes.substr(0, joins ? kSpanBytes : kChunkBytes - offset % kChunkBytes);
    if (joins) {
      Put(offset, part, !is_new);
    } else {
      RETURN_IF_ERROR(WriteWithinChunk(offset, part));
    }
    RETURN_IF_ERROR(txn_->Charge(1));
    offset += part.size();
    length_ = std::max(length_, offset);
    bytes.remove_prefix(part.size());
  }
  return OkStatus();
}

Status Chunks::WriteWithinChunk(uint64_t offset, std::string_view bytes) {
  const uint64_t begin = RoundDown(offset, kChunkBytes);
  if (!has_joined_ && Covers(offset, bytes.size(), kChunkBytes)) {
    Put(begin, bytes, begin < length_);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(std::string_view old, StoredFrom(begin));
  const Part part = std::move(recent_);
  if (part.bytes().size() > kChunkBytes) Split(part);
  old = old.substr(0, kChunkBytes);

  const size_t within = offset - begin;
  if (within + bytes.size() < old.size() && old.back() != '\0') {
    txn_->Write(Record::Overwritten(KeyAt(begin), old, within, bytes));
    recent_ = {};
    return OkStatus();
  }
  std::array<char, kChunkBytes> chunk;
  old.copy(chunk.data(), old.size());
  if (within > old.size()) std::fill(&chunk[old.size()], &chunk[within], '\0');
  bytes.copy(&chunk[within], bytes.size());
  Put(begin, {chunk.data(), std::max(old.size(), within + bytes.size())}, !old.empty());
  return OkStatus();
}

void Chunks::Split(const Part& span) {
  for (size_t at = 0; at < span.bytes().size(); at += kChunkBytes) {
    Put(span.begin + at, span.bytes().substr(at, kChunkBytes), at == 0);
  }
}

void Chunks::Put(uint64_t offset, std::string_view bytes, bool may_exist) {
  has_joined_ |= bytes.size() > kChunkBytes;
  has_split_ |= offset % kSpanBytes != 0;
  bytes = WithoutTrailingZeros(bytes);
  if (!bytes.empty()) {
    txn_->Put(KeyAt(offset), bytes);
  } else if (may_exist) {
    txn_->Delete(KeyAt(offset));
  }
  recent_ = {};
}

StatusOr<bool> Chunks::Holds(uint64_t offset, std::string_view bytes) const {
  ASSIGN_OR_RETURN(std::string_view stored, StoredFrom(offset));
  stored = stored.substr(0, bytes.size());
  return bytes.starts_with(stored) && WithoutTrailingZeros(bytes.substr(stored.size())).empty();
}

// Neighbours that change are written together, so that a span can stay joined.
Status Chunks::Update(uint64_t offset, std::string_view bytes) {
  RETURN_IF_ERROR(txn_->Charge(bytes.size() / 2048));
  size_t changed = 0;
  while (changed < bytes.size()) {
    const uint64_t at = offset + changed;
    const std::string_view chunk = bytes.substr(changed, kChunkBytes - at % kChunkBytes);
    ASSIGN_OR_RETURN(const bool stays, Holds(at, chunk));
    if (stays) {
      RETURN_IF_ERROR(Write(offset, bytes.substr(0, changed)));
      offset = at + chunk.size();
      bytes.remove_prefix(std::exchange(changed, 0) + chunk.size());
    } else {
      changed += chunk.size();
    }
  }
  return Write(offset, bytes);
}

Status Chunks::Replace(std::string_view bytes) {
  if (has_split_ || !IsRewrittenInPlace(*txn_, std::max<uint64_t>(length_, bytes.size()))) {
    *this = Chunks(*txn_, Metadata());
  }
  for (uint64_t span = RoundDown(bytes.size() + kSpanBytes - 1, kSpanBytes); span < length_;
       span += kSpanBytes) {
    txn_->Delete(KeyAt(span));
  }
  length_ = std::min<uint64_t>(length_, bytes.size());
  has_joined_ = false;
  return Write(0, bytes);
}

Status Chunks::Verify(const Metadata& metadata) const {
  if (has_joined_ && metadata.body != kNoneSplit && metadata.body != kMixed) {
    return Damaged("a string's metadata is malformed");
  }
  Cursor cursor(*txn_, ObjectPrefix(object_));
  for (uint64_t covered = 0; cursor.Next();) {
    const std::string_view bytes = cursor.value();
    ASSIGN_OR_RETURN(const uint64_t offset, OffsetOf(cursor.key(), bytes));
    if (bytes.empty() || bytes.back() == '\0') return Damaged("a chunk of a string is malformed");
    if (offset >= length_ || offset + bytes.size() > length_) {
      return Damaged("a chunk lies past the end of its string");
    }
    if (offset < covered || (offset % kSpanBytes != 0 && !has_split_)) {
      return Damaged("a chunk lies within a joined span");
    }
    covered = offset + (bytes.size() > kChunkBytes ? kSpanBytes : kChunkBytes);
  }
  return cursor.status();
}

}  // namespace larder
