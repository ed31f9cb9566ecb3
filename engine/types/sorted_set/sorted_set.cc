// Opening and changing a sorted set. queries.cc reads one.

#include "engine/types/sorted_set/sorted_set.h"

#include <cassert>
#include <cmath>
#include <string>
#include <utility>

#include "engine/types/rebuilding.h"
#include "engine/types/sorted_set/item.h"
#include "engine/types/sorted_set/sorted_set_row.h"

namespace larder {
namespace {

using sorted_set::EncodeItem;
using sorted_set::kScoreBytes;
using Effect = SortedSet::AddResult::Effect;

constexpr char kTreeSpace = 't';
constexpr TreeShape kShape{TreeKind::kOrdered, DescriptorSize::kLarge};

// Fewer members than this are not worth the reclaim of an object.
constexpr uint64_t kMinRemovedForRebuild = 256;

}  // namespace

SortedSet::SortedSet(Database db, std::string_view key, std::optional<Entry> entry)
    : StoredValue(db, key, std::move(entry), kSortedSetRow, RedisEncoding::kListpack),
      tree_(db.txn(), kShape, {metadata_.object, kTreeSpace}) {}

SortedSet SortedSet::New(Database db, std::string_view key) { return {db, key, std::nullopt}; }

StatusOr<SortedSet> SortedSet::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kSortedSet));
  return From(db, key, std::move(entry));
}

StatusOr<SortedSet> SortedSet::From(Database db, std::string_view key, std::optional<Entry> entry) {
  SortedSet set(db, key, std::move(entry));
  RETURN_IF_ERROR(set.tree_.Open(set.metadata_.body));
  if (set.tree_.size() != set.size()) return Damaged("a sorted set miscounts its members");
  return set;
}

FieldTable SortedSet::scores() const { return {txn(), metadata_.object, kScoreSpace}; }

void SortedSet::Expect(uint64_t members) {
  if (std::cmp_greater(members, limits().zset_max_listpack_entries.load())) {
    metadata_.encoding = RedisEncoding::kSkiplist;
  }
}

StatusOr<SortedSet::AddResult> SortedSet::Add(ScoredMember scored, AddRules rules) {
  ASSIGN_OR_RETURN(const std::optional<double> old, ScoreOf(scored.member));
  if (old ? rules.only_new : rules.only_existing) return AddResult{Effect::kRefused};
  if (old) {
    if (rules.increments) scored.score += *old;
    if (std::isnan(scored.score)) return Error("resulting score is not a number (NaN)");
    if ((rules.only_greater && scored.score <= *old) || (rules.only_less && scored.score >= *old)) {
      return AddResult{Effect::kRefused};
    }
    if (scored.score == *old) return AddResult{Effect::kUnchanged, scored.score};
    RETURN_IF_ERROR(ChangeScore(scored, *old));
    return AddResult{Effect::kChanged, scored.score};
  }
  RETURN_IF_ERROR(Insert(scored));
  return AddResult{Effect::kAdded, scored.score};
}

Status SortedSet::ChangeScore(ScoredMember scored, double old_score) {
  const std::string item = EncodeItem(scored.score, scored.member);
  ASSIGN_OR_RETURN(const bool moved, tree_.Exchange(EncodeItem(old_score, scored.member), item));
  if (!moved) return Damaged("a sorted set disagrees about a score");
  return NoteItem(item);
}

Status SortedSet::Insert(ScoredMember scored) {
  const std::string item = EncodeItem(scored.score, scored.member);
  ASSIGN_OR_RETURN(const bool inserted, tree_.Insert(item));
  if (!inserted) return Damaged("a sorted set has a member without a score");
  ++metadata_.length;
  return NoteItem(item);
}

// Brings the encoding and the scores up to date with an item that the tree has been given.
Status SortedSet::NoteItem(std::string_view item) {
  const std::string_view member = item.substr(kScoreBytes);
  Expect(size());
  if (std::cmp_greater(member.size(), limits().zset_max_listpack_value.load())) {
    metadata_.encoding = RedisEncoding::kSkiplist;
  }
  if (metadata_.object != tree_.object()) return IndexScores();
  if (!metadata_.packed()) scores().Put(member, item.substr(0, kScoreBytes));
  return OkStatus();
}

// For a tree that has just outgrown its descriptor.
Status SortedSet::IndexScores() {
  metadata_.object = tree_.object();
  return Visit(all(), Order::kAscending, [this](ScoredMember each) {
    scores().Put(each.member, EncodeItem(each.score));
    return OkStatus();
  });
}

Status SortedSet::InsertFrom(const SortedSet& source, Ranks ranks) {
  assert(&source != this);
  return source.Visit(ranks, Order::kAscending, [this](ScoredMember each) { return Insert(each); });
}

StatusOr<bool> SortedSet::Remove(std::string_view member) {
  ASSIGN_OR_RETURN(const std::optional<double> score, ScoreOf(member));
  if (!score) return false;
  ASSIGN_OR_RETURN(const bool erased, tree_.Erase(EncodeItem(*score, member)));
  if (!erased) return Damaged("a sorted set has a score without a member");
  --metadata_.length;
  if (!metadata_.packed()) scores().Erase(member);
  return true;
}

Status SortedSet::Remove(Ranks ranks) {
  if (!metadata_.packed()) {
    ASSIGN_OR_RETURN(const bool rebuilds, IsCheaperToRebuild(ranks));
    if (rebuilds) return RebuildWithout(ranks);
    RETURN_IF_ERROR(Visit(ranks, Order::kAscending, [this](ScoredMember each) {
      scores().Erase(each.member);
      // The deletions have charged for themselves, and may have used up the work allowed.
      return txn().Charge(0);
    }));
  }
  metadata_.length -= ranks.size();
  return tree_.EraseRange(ranks.begin, ranks.end);
}

StatusOr<bool> SortedSet::IsCheaperToRebuild(Ranks ranks) const {
  const uint64_t removed = ranks.size();
  const uint64_t kept = size() - removed;
  if (kept == 0) return true;
  if (removed < kMinRemovedForRebuild) return false;
  if (kept <= removed) return true;
  // The key of a member's score has the member in it.
  ASSIGN_OR_RETURN(const uint64_t bytes, tree_.EstimateBytes(ranks.begin, ranks.end));
  const uint64_t memory = removed * kDeletionMemory + bytes + ErasureMemory(removed, bytes);
  return ShouldRebuild(txn(), memory, kept, removed);
}

Status SortedSet::RebuildWithout(Ranks ranks) {
  SortedSet rest = New(db(), key());
  RETURN_IF_ERROR(rest.InsertFrom(*this, {0, ranks.begin}));
  RETURN_IF_ERROR(rest.InsertFrom(*this, {ranks.end, size()}));
  metadata_.length = rest.size();
  metadata_.object = rest.metadata_.object;
  tree_ = std::move(rest.tree_);
  return OkStatus();
}

Status SortedSet::Save(std::string_view event) { return Store(tree_.Save(), event); }

void SortedSet::Discard() {
  if (!metadata_.packed()) txn().Discard(metadata_.object);
}

}  // namespace larder
