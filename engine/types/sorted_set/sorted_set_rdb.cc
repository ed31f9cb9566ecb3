// A sorted set in RDB files and DUMP payloads.

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "encoding/number.h"
#include "encoding/rdb/codec.h"
#include "encoding/rdb/integers.h"
#include "engine/types/sorted_set/sorted_set_row.h"

namespace larder {
namespace {

constexpr rdb::Type kWithTextScores{3};
constexpr rdb::Type kWithBinaryScores{5};
constexpr rdb::Type kSortedSetZiplist{12};
constexpr rdb::Type kSortedSetListpack{17};
constexpr rdb::Type kSortedSetRdbTypes[] = {kWithTextScores, kWithBinaryScores, kSortedSetZiplist,
                                            kSortedSetListpack};

Status BadScore() { return Damaged("a score is not a number"); }

StatusOr<double> ParseStoredScore(std::string_view text) {
  if (const std::optional<double> score = ParseDouble(text)) return *score;
  return BadScore();
}

StatusOr<double> ReadScore(rdb::Type type, rdb::ValueInput& in) {
  if (type == kWithBinaryScores) {
    ASSIGN_OR_RETURN(const uint64_t bits, in.input().Fixed(8));
    return std::bit_cast<double>(bits);
  }
  ASSIGN_OR_RETURN(const uint8_t size, in.input().Byte());
  switch (size) {
    case 253: return BadScore();
    case 254: return std::numeric_limits<double>::infinity();
    case 255: return -std::numeric_limits<double>::infinity();
    default:
      RETURN_IF_ERROR(in.input().Bytes(size, in.second()));
      return ParseStoredScore(in.second());
  }
}

Status ReadScoredMember(rdb::Type type, rdb::ValueInput& in) {
  RETURN_IF_ERROR(in.input().String(in.first()));
  ASSIGN_OR_RETURN(const double score, ReadScore(type, in));
  return std::isnan(score) ? BadScore() : in.sink().ScoredMember(in.first(), score);
}

Status ReadPackedScoredMember(rdb::PackedReader& items, ValueSink& sink) {
  rdb::PackedItem member;
  rdb::PackedItem score_text;
  RETURN_IF_ERROR(items.Next(member));
  RETURN_IF_ERROR(items.Next(score_text));
  ASSIGN_OR_RETURN(const double score, ParseStoredScore(score_text.Text()));
  return sink.ScoredMember(member.Text(), score);
}

Status ReadSortedSet(rdb::Type type, rdb::ValueInput& in) {
  const ValueHeader header{ValueType::kSortedSet};
  if (type == kWithTextScores || type == kWithBinaryScores) {
    return in.ReadCounted(header,
                          [type](rdb::ValueInput& each) { return ReadScoredMember(type, each); });
  }
  const rdb::Packing packing =
      type == kSortedSetZiplist ? rdb::Packing::kZiplist : rdb::Packing::kListpack;
  return in.ReadPacked(packing, header, 2, ReadPackedScoredMember);
}

class SortedSetRdbWriter final : public rdb::CountedWriter {
 public:
  explicit SortedSetRdbWriter(rdb::ValueOutput& out) : CountedWriter(out, kWithBinaryScores) {}

  Status ScoredMember(std::string_view member, double score) override {
    RETURN_IF_ERROR(out_.AddString(member));
    rdb::AppendLittleEndian(out_.record(), std::bit_cast<uint64_t>(score), 8);
    return out_.EndElement();
  }
};

}  // namespace

constinit const rdb::Codec kSortedSetRdbCodec = {
    .value_type = ValueType::kSortedSet,
    .types = kSortedSetRdbTypes,
    .read = ReadSortedSet,
    .new_writer = rdb::NewWriter<SortedSetRdbWriter>,
};

}  // namespace larder
