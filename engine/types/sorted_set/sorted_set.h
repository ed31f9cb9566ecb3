#ifndef LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_H_

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"
#include "engine/transaction/database.h"
#include "engine/tree/counted_tree.h"
#include "engine/types/field_table.h"
#include "engine/types/sorted_set/range.h"
#include "engine/types/stored_value.h"

namespace larder {

// The member lasts only for the call. An error stops the caller, which passes it on.
using ScoredVisitor = absl::FunctionRef<Status(ScoredMember)>;

// Members in the order of their scores: a counted tree of items (see item.h), whose descriptor is
// the metadata's body. A small set is only that descriptor. Once the tree has an object, a field
// table beside it gives each member's score.
//
// Every range is first turned into Ranks, in O(log N), and then read, counted or removed as such.
class SortedSet : public StoredValue {
 public:
  // ZADD's options.
  struct AddRules {
    bool only_new = false;
    bool only_existing = false;
    bool only_greater = false;
    bool only_less = false;
    bool increments = false;
  };

  struct AddResult {
    enum class Effect : uint8_t { kRefused, kUnchanged, kChanged, kAdded };

    Effect effect;
    // Unless it was refused.
    double score = 0;
  };

  // Goes through some ranks of a set that does not change meanwhile.
  class Reader {
   public:
    Reader(const SortedSet& set, Ranks ranks, Order order);
    // Ascends from the first member that has at least this score to the end of the set.
    static StatusOr<Reader> From(const SortedSet& set, double score);

    // False at the end, or after an error.
    bool Next();
    const Status& status() const { return status_; }
    // Valid until the next call of Next().
    ScoredMember current() const { return current_; }

   private:
    Reader(TreeIterator items, uint64_t count) : items_(std::move(items)), left_(count) {}

    bool Fail(Status status);

    TreeIterator items_;
    uint64_t left_;
    ScoredMember current_;
    Status status_;
  };

  static StatusOr<SortedSet> Open(Database db, std::string_view key);
  static StatusOr<SortedSet> From(Database db, std::string_view key, std::optional<Entry> entry);
  // An empty set that, if it is saved, replaces whatever the key has.
  static SortedSet New(Database db, std::string_view key);

  StatusOr<std::optional<double>> ScoreOf(std::string_view member) const;
  // REQUIRES: the set has this member with this score.
  StatusOr<uint64_t> RankOf(ScoredMember scored) const;

  Ranks all() const { return {0, size()}; }
  // From index `start` to `stop` inclusive, counted in `order`. Negative ones count from the end.
  Ranks Between(int64_t start, int64_t stop, Order order) const;
  StatusOr<Ranks> Between(ScoreCut low, ScoreCut high) const;
  StatusOr<Ranks> Between(NameCut low, NameCut high) const;

  // Ranks are within all().
  Status Visit(Ranks ranks, Order order, ScoredVisitor visit) const;
  // As FieldTable::Scan. What Redis would hold in a listpack comes whole, and in order.
  StatusOr<uint64_t> Scan(uint64_t cursor, uint64_t count, ScoredVisitor visit) const;
  // See sampling.h.
  Status Sample(int64_t count, ScoredVisitor visit) const;
  Status SendTo(ValueSink& sink) const;

  // Announces that a command is about to add so many members, by which Redis picks its encoding.
  void Expect(uint64_t members);
  StatusOr<AddResult> Add(ScoredMember scored, AddRules rules);
  // REQUIRES: the member is not in the set.
  Status Insert(ScoredMember scored);
  // Inserts some members of `source`. REQUIRES: none is in this set.
  Status InsertFrom(const SortedSet& source, Ranks ranks);
  // Whether the member was there.
  StatusOr<bool> Remove(std::string_view member);
  Status Remove(Ranks ranks);

  Status Save(std::string_view event);
  // In place of Save, for a New set that was only needed for a while.
  void Discard();

  // Checks every invariant of the layout.
  Status Verify() const;
  // See TypeRow::count_records.
  StatusOr<uint64_t> CountRecords() const;

 private:
  SortedSet(Database db, std::string_view key, std::optional<Entry> entry);

  FieldTable scores() const;
  StatusOr<std::optional<double>> FindPackedScore(std::string_view member) const;
  StatusOr<uint64_t> RankOf(ScoreCut cut) const;
  StatusOr<uint64_t> RankOf(NameCut cut) const;
  StatusOr<uint64_t> Bisect(NameCut cut) const;
  StatusOr<double> ScoreAt(uint64_t rank) const;

  Status ChangeScore(ScoredMember scored, double old_score);
  Status NoteItem(std::string_view item);
  Status IndexScores();
  StatusOr<bool> IsCheaperToRebuild(Ranks ranks) const;
  Status RebuildWithout(Ranks ranks);

  CountedTree tree_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_H_
