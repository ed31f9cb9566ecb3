// The records of the patch log, which holds the changes that are not yet in the records that they
// change. docs/format.md gives the same layouts.

#ifndef LARDER_ENCODING_PATCH_LOG_H_
#define LARDER_ENCODING_PATCH_LOG_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/bytes.h"
#include "encoding/keys.h"
#include "encoding/status.h"

namespace larder {

// The log's records are numbered without gaps.
RecordKey PatchLogKey(uint64_t sequence);

// The value of one is a series of entries:
//
//   varint   4 * the size of the key, plus the kind
//   bytes    the key of the record that has changed
//   sized    for kValue and kPatch
struct LogEntry {
  enum class Kind : uint8_t {
    // The record has been written in the same batch, and the entries before this one are void.
    kStored,
    kDeleted,
    kValue,
    // Its base is what the entries before it leave, or else the record itself.
    kPatch,
  };

  Kind kind;
  std::string_view key;
  std::string_view bytes = {};
};

void AppendLogEntry(std::string& out, const LogEntry& entry);
// Check reader.ok() afterwards.
LogEntry ReadLogEntry(ByteReader& reader);

// How much of the log has been written back to the records. That is done in the order of their
// keys, in rounds, each of which covers the log up to some sequence number.
struct AppliedMark {
  // A round that has not ended.
  struct Round {
    bool operator==(const Round&) const = default;

    // It covers the log before this.
    uint64_t end;
    std::string last_key;
  };

  bool operator==(const AppliedMark&) const = default;

  // Whether an entry for `key` in the log's record `sequence` has been written back.
  bool Covers(uint64_t sequence, std::string_view key) const;
  // Notes the progress of the latest round.
  void Advance(Round round);

  // The log starts here. All before it has been written back and deleted.
  uint64_t first = 0;
  // More than one only if a crash has interrupted a round, and the next has not come as far yet.
  std::vector<Round> rounds = {};
};

// Without this record the mark is the default one.
RecordKey AppliedMarkKey();
std::string EncodeAppliedMark(const AppliedMark& mark);
StatusOr<AppliedMark> DecodeAppliedMark(std::string_view value);

}  // namespace larder

#endif  // LARDER_ENCODING_PATCH_LOG_H_
