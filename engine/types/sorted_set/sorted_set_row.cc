#include "engine/types/sorted_set/sorted_set_row.h"

#include <cmath>
#include <memory>

#include "engine/types/sorted_set/sorted_set.h"

namespace larder {
namespace {

class Builder : public ValueSink {
 public:
  Builder(Database db, std::string_view key) : set_(SortedSet::New(db, key)) {}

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

Status Send(Database db, std::string_view key, const Entry& entry, ValueSink& sink) {
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(db, key, entry));
  RETURN_IF_ERROR(sink.Begin({ValueType::kSortedSet, set.size()}));
  RETURN_IF_ERROR(set.Visit(set.all(), Order::kAscending, [&](ScoredMember each) {
    return sink.ScoredMember(each.member, each.score);
  }));
  return sink.End();
}

std::unique_ptr<ValueSink> NewBuilder(Database db, std::string_view key) {
  return std::make_unique<Builder>(db, key);
}

Status Verify(Database db, std::string_view key, const Entry& entry) {
  ASSIGN_OR_RETURN(const SortedSet set, SortedSet::Open(db, key, entry));
  return set.Verify();
}

}  // namespace

const TypeRow kSortedSetRow = {Send, NewBuilder, Verify};

}  // namespace larder
