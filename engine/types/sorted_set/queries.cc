// The methods of SortedSet that only read.

#include <algorithm>
#include <cmath>
#include <string>

#include "encoding/index_range.h"
#include "engine/types/record_count.h"
#include "engine/types/sampling.h"
#include "engine/types/sorted_set/item.h"
#include "engine/types/sorted_set/sorted_set.h"

namespace larder {
namespace {

using sorted_set::DecodeItem;
using sorted_set::EncodeItem;
using sorted_set::kScoreBytes;

// Passing so many packed members is one unit of a transaction's work.
constexpr uint64_t kPackedMembersPerUnit = 16;

Status DamagedScoreError() { return Damaged("a sorted set has a malformed score"); }

StatusOr<double> DecodeScore(std::string_view bytes) {
  const std::optional<ScoredMember> scored = DecodeItem(bytes);
  if (!scored || !scored->member.empty()) return DamagedScoreError();
  return scored->score;
}

Status VisitField(std::string_view member, std::string_view score_bytes, ScoredVisitor visit) {
  ASSIGN_OR_RETURN(const double score, DecodeScore(score_bytes));
  return visit({member, score});
}

}  // namespace

SortedSet::Reader::Reader(const SortedSet& set, Ranks ranks, Order order)
    : items_(order == Order::kAscending ? set.tree_.Forward(ranks.begin)
                                        : set.tree_.Backward(ranks.end)),
      left_(ranks.size()) {}

StatusOr<SortedSet::Reader> SortedSet::Reader::From(const SortedSet& set, double score) {
  ASSIGN_OR_RETURN(TreeIterator items, set.tree_.ForwardFrom(EncodeItem(score)));
  const uint64_t count = set.size() - items.boundary();
  return Reader(std::move(items), count);
}

// Flattened, since the steps would otherwise pass each member to the next through memory.
[[gnu::flatten]] bool SortedSet::Reader::Next() {
  if (left_ == 0) return false;
  --left_;
  if (!items_.Next()) {
    if (!items_.status().ok()) return Fail(items_.status());
    return Fail(Damaged("a sorted set has fewer members than it counts"));
  }
  const StatusOr<std::string_view> item = items_.item();
  if (!item.ok()) return Fail(item.status());
  const std::optional<ScoredMember> scored = DecodeItem(*item);
  if (!scored) return Fail(DamagedScoreError());
  current_ = *scored;
  return true;
}

bool SortedSet::Reader::Fail(Status status) {
  status_ = std::move(status);
  left_ = 0;
  return false;
}

Status SortedSet::Visit(Ranks ranks, Order order, ScoredVisitor visit) const {
  Reader reader(*this, ranks, order);
  while (reader.Next()) RETURN_IF_ERROR(visit(reader.current()));
  return reader.status();
}

StatusOr<std::optional<double>> SortedSet::ScoreOf(std::string_view member) const {
  if (metadata_.packed()) return FindPackedScore(member);
  ASSIGN_OR_RETURN(const Record record, scores().Get(size(), member));
  if (!record.present()) return std::nullopt;
  return DecodeScore(record.value());
}

// Without an object no item overflows, so each is all in its head.
StatusOr<std::optional<double>> SortedSet::FindPackedScore(std::string_view member) const {
  RETURN_IF_ERROR(txn().Charge(1 + size() / kPackedMembersPerUnit));
  TreeIterator items = tree_.Forward();
  while (items.Next()) {
    const std::string_view item = items.head();
    if (item.size() == kScoreBytes + member.size() && item.ends_with(member)) {
      return DecodeScore(item.substr(0, kScoreBytes));
    }
  }
  RETURN_IF_ERROR(items.status());
  return std::nullopt;
}

StatusOr<double> SortedSet::ScoreAt(uint64_t rank) const {
  ASSIGN_OR_RETURN(const TreeItem item, tree_.At(rank));
  return DecodeScore(item.bytes.substr(0, kScoreBytes));
}

StatusOr<uint64_t> SortedSet::RankOf(ScoredMember scored) const {
  ASSIGN_OR_RETURN(const std::optional<uint64_t> rank,
                   tree_.RankOf(EncodeItem(scored.score, scored.member)));
  if (!rank) return Damaged("a sorted set has a score without a member");
  return *rank;
}

StatusOr<uint64_t> SortedSet::RankOf(ScoreCut cut) const {
  if (std::isinf(cut.score) && cut.after == (cut.score > 0)) return cut.after ? size() : 0;
  const std::string prefix = EncodeItem(cut.score);
  return cut.after ? tree_.PrefixEndRank(prefix) : tree_.LowerBound(prefix);
}

StatusOr<uint64_t> SortedSet::RankOf(NameCut cut) const {
  if (cut.side == NameCut::Side::kBeforeAll || size() == 0) return 0;
  if (cut.side == NameCut::Side::kAfterAll) return size();
  ASSIGN_OR_RETURN(const double lowest, ScoreAt(0));
  ASSIGN_OR_RETURN(const double highest, ScoreAt(size() - 1));
  if (lowest != highest) return Bisect(cut);
  std::string item = EncodeItem(lowest, cut.name);
  if (cut.side == NameCut::Side::kAfter) item.push_back('\0');
  return tree_.LowerBound(item);
}

// Names may be in order although the scores differ.
StatusOr<uint64_t> SortedSet::Bisect(NameCut cut) const {
  Ranks unknown = all();
  while (!unknown.empty()) {
    const uint64_t middle = unknown.begin + unknown.size() / 2;
    RETURN_IF_ERROR(Visit({middle, middle + 1}, Order::kAscending, [&](ScoredMember probe) {
      unknown =
          cut.Follows(probe.member) ? Ranks{middle + 1, unknown.end} : Ranks{unknown.begin, middle};
      return OkStatus();
    }));
  }
  return unknown.begin;
}

Ranks SortedSet::Between(int64_t start, int64_t stop, Order order) const {
  const IndexRange indexes = IndexRange::Between(start, stop, size());
  return all().Slice(order, indexes.first, indexes.count);
}

StatusOr<Ranks> SortedSet::Between(ScoreCut low, ScoreCut high) const {
  ASSIGN_OR_RETURN(const uint64_t begin, RankOf(low));
  ASSIGN_OR_RETURN(const uint64_t end, RankOf(high));
  return Ranks{begin, std::max(begin, end)};
}

StatusOr<Ranks> SortedSet::Between(NameCut low, NameCut high) const {
  ASSIGN_OR_RETURN(const uint64_t begin, RankOf(low));
  ASSIGN_OR_RETURN(const uint64_t end, RankOf(high));
  return Ranks{begin, std::max(begin, end)};
}

StatusOr<uint64_t> SortedSet::Scan(uint64_t cursor, uint64_t count, ScoredVisitor visit) const {
  if (metadata_.packed() || metadata_.encoding == RedisEncoding::kListpack) {
    RETURN_IF_ERROR(Visit(all(), Order::kAscending, visit));
    return 0;
  }
  return scores().Scan(size(), cursor, count, [&](std::string_view member, std::string_view score) {
    return VisitField(member, score, visit);
  });
}

Status SortedSet::Sample(int64_t count, ScoredVisitor visit) const {
  const auto visit_as_fields = [this](Ranks ranks, FieldVisitor each) {
    return Visit(ranks, Order::kAscending, [&](ScoredMember scored) {
      return each(scored.member, EncodeItem(scored.score));
    });
  };
  const auto walk = [&](FieldVisitor each) { return visit_as_fields(all(), each); };
  const auto pick = [&](FieldVisitor each) {
    const uint64_t rank = txn().Random(size());
    return visit_as_fields({rank, rank + 1}, each);
  };
  return larder::Sample(txn(), size(), count, walk, pick,
                        [&](std::string_view member, std::string_view score) {
                          return VisitField(member, score, visit);
                        });
}

Status SortedSet::SendTo(ValueSink& sink) const {
  RETURN_IF_ERROR(sink.Begin({ValueType::kSortedSet, size()}));
  RETURN_IF_ERROR(Visit(all(), Order::kAscending, [&](ScoredMember each) {
    return sink.ScoredMember(each.member, each.score);
  }));
  return sink.End();
}

StatusOr<uint64_t> SortedSet::CountRecords() const {
  ASSIGN_OR_RETURN(const uint64_t tree_records, tree_.CountRecords());
  return tree_records + size();
}

Status SortedSet::Verify() const {
  if (size() == 0) return Damaged("a sorted set is empty");
  ASSIGN_OR_RETURN(const uint64_t tree_records, tree_.Verify());
  // A member that is there twice has two scores, and only one of them can be found.
  RETURN_IF_ERROR(Visit(all(), Order::kAscending, [this](ScoredMember each) -> Status {
    ASSIGN_OR_RETURN(const std::optional<double> score, ScoreOf(each.member));
    return score == each.score ? OkStatus() : Damaged("a sorted set disagrees about a score");
  }));
  if (metadata_.packed()) return OkStatus();
  return VerifyRecordCount(txn(), metadata_.object, tree_records + size());
}

}  // namespace larder
