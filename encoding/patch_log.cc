#include "encoding/patch_log.h"

#include <algorithm>

namespace larder {
namespace {

bool HasBytes(LogEntry::Kind kind) { return kind >= LogEntry::Kind::kValue; }

}  // namespace

RecordKey PatchLogKey(uint64_t sequence) {
  return RecordKey(RecordKind::kPatchLog).AppendOrdered(sequence);
}

void AppendLogEntry(std::string& out, const LogEntry& entry) {
  AppendVarint(out, 4 * entry.key.size() + static_cast<uint8_t>(entry.kind));
  out.append(entry.key);
  if (HasBytes(entry.kind)) AppendSized(out, entry.bytes);
}

LogEntry ReadLogEntry(ByteReader& reader) {
  const uint64_t tag = reader.Varint();
  LogEntry entry{static_cast<LogEntry::Kind>(tag % 4), reader.Bytes(tag / 4)};
  if (HasBytes(entry.kind)) entry.bytes = reader.Sized();
  return entry;
}

bool AppliedMark::Covers(uint64_t sequence, std::string_view key) const {
  return std::ranges::any_of(
      rounds, [&](const Round& round) { return sequence < round.end && key <= round.last_key; });
}

void AppliedMark::Advance(Round round) {
  std::erase_if(rounds, [&](const Round& earlier) { return earlier.last_key <= round.last_key; });
  rounds.push_back(std::move(round));
}

RecordKey AppliedMarkKey() { return RecordKey(RecordKind::kSystem).Append("applied"); }

// first (varint), then for each round its end (varint) and its last key (sized)
std::string EncodeAppliedMark(const AppliedMark& mark) {
  std::string value;
  AppendVarint(value, mark.first);
  for (const AppliedMark::Round& round : mark.rounds) {
    AppendVarint(value, round.end);
    AppendSized(value, round.last_key);
  }
  return value;
}

StatusOr<AppliedMark> DecodeAppliedMark(std::string_view value) {
  ByteReader reader(value);
  AppliedMark mark{reader.Varint()};
  while (!reader.empty()) mark.rounds.push_back({reader.Varint(), std::string(reader.Sized())});
  if (!reader.ok()) return Damaged("the mark of the patch log is malformed");
  return mark;
}

}  // namespace larder
