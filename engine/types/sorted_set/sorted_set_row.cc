#include "engine/types/sorted_set/sorted_set_row.h"

#include <cmath>

#include "encoding/element_spaces.h"
#include "engine/types/make_row.h"
#include "engine/types/sorted_set/sorted_set.h"

namespace larder {
namespace {

class SortedSetBuilder : public ValueSink {
 public:
  SortedSetBuilder(Database db, std::string_view key) : set_(SortedSet::New(db, key)) {}

  Status Begin(const ValueHeader& /*header*/) override { return OkStatus(); }

  Status ScoredMember(std::string_view member, double score) override {
    if (std::isnan(score)) return Damaged("a sorted set has a score that is not a number");
    ASSIGN_OR_RETURN(const std::optional<double> earlier, set_.ScoreOf(member));
    if (earlier) return Damaged("a sorted set repeats a member");
    return set_.Insert({member, score});
  }

  Status End() override {
    return set_.size() == 0 ? Damaged("a sorted set is empty") : set_.Save({});
  }

 private:
  SortedSet set_;
};

constexpr EncodingName kSortedSetEncodings[] = {
    {RedisEncoding::kListpack, "listpack"},
    {RedisEncoding::kSkiplist, "skiplist"},
};

}  // namespace

constinit const TypeRow kSortedSetRow = MakeRow<SortedSet, SortedSetBuilder>({
    .type = ValueType::kSortedSet,
    .name = "zset",
    .encodings = kSortedSetEncodings,
    .event_class = kSortedSetEvent,
    .field_space = kScoreSpace,
    .shape = ValueShape::kScoredMembers,
    .rdb_codec = &kSortedSetRdbCodec,
    .resp_codec = &kSortedSetRespCodec,
});

}  // namespace larder
