#include "engine/tree/counted_tree.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/types/record_count.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;
using Items = std::vector<std::string>;

// A tree whose descriptor and object the test keeps from one transaction to the next.
class CountedTreeTest : public EngineTest {
 protected:
  // No key owns the tree's object, so the store as a whole is not checked.
  void TearDown() override {}

  Status TryWithTree(const std::function<Status(CountedTree&, Transaction&)>& work) {
    return TryCommit([&](Database db) {
      const std::string opened = descriptor_;
      CountedTree tree(db.txn(), {kind_, descriptor_size_}, place_);
      RETURN_IF_ERROR(tree.Open(opened));
      RETURN_IF_ERROR(work(tree, db.txn()));
      descriptor_ = tree.Save();
      place_.object = tree.object();
      return OkStatus();
    });
  }

  void WithTree(const std::function<Status(CountedTree&)>& work) {
    EXPECT_EQ(TryWithTree([&](CountedTree& tree, Transaction&) { return work(tree); }), OkStatus());
  }

  // Verifies the tree, and that its object has no other records.
  uint64_t VerifiedRecords() {
    uint64_t records = 0;
    const Status status = TryWithTree([&](CountedTree& tree, Transaction& txn) {
      ASSIGN_OR_RETURN(records, tree.Verify());
      EXPECT_EQ(tree.HasRecords(), records > 0);
      return VerifyRecordCount(txn, tree.object(), records);
    });
    EXPECT_EQ(status, OkStatus());
    EXPECT_LE(descriptor_.size(), 12 << 10);
    return records;
  }

  void Fill(size_t count, size_t item_size) {
    WithTree([&](CountedTree& tree) {
      for (size_t i = 0; i < count; ++i) {
        RETURN_IF_ERROR(tree.Append(fmt::format("{:0{}}", i, item_size)));
      }
      return OkStatus();
    });
  }

  RecordKey KeyOf(uint64_t id) const {
    return ElementKey(place_.object, place_.space).AppendOrdered(place_.number).AppendOrdered(id);
  }

  std::string StoredRecord(uint64_t id) {
    std::string value;
    Commit([&](Database db) {
      ASSIGN_OR_RETURN(const Record record, db.txn().Get(KeyOf(id)));
      if (record.present()) value = record.value();
      return OkStatus();
    });
    return value;
  }

  size_t Below(size_t bound) { return random_() % bound; }

  TreeKind kind_ = TreeKind::kPositional;
  DescriptorSize descriptor_size_ = DescriptorSize::kSmall;
  TreePlace place_;
  std::string descriptor_;
  std::mt19937_64 random_{1};
};

Items Take(TreeIterator iterator, uint64_t count) {
  Items items;
  const Status status = iterator.Take(count, [&](std::string_view item) {
    items.emplace_back(item);
    return OkStatus();
  });
  EXPECT_EQ(status, OkStatus());
  return items;
}

struct Shape {
  TreeKind kind;
  // Items start with this many bytes in common, and most have up to `variety` more.
  size_t shared;
  size_t variety;
  DescriptorSize descriptor_size = DescriptorSize::kSmall;
};

// Makes the same random changes to a tree and to a vector.
class CountedTreeModelTest : public CountedTreeTest, public testing::WithParamInterface<Shape> {
 protected:
  bool ordered() const { return kind_ == TreeKind::kOrdered; }

  std::string NewItem() {
    std::string item(GetParam().shared, 's');
    const size_t size = Below(50) == 0 ? 1000 + Below(50) : Below(GetParam().variety + 1);
    for (size_t i = 0; i < std::min<size_t>(size, 12); ++i) item += "\0a\xff"[Below(3)];
    item.resize(GetParam().shared + size, 'x');
    return item;
  }

  // Below `bound`, and often at an end.
  size_t NewRank(size_t bound) { return Below(3) == 0 ? Below(2) * (bound - 1) : Below(bound); }

  // Gives up an item that is often near the new one.
  Status Exchange(CountedTree& tree, const std::string& item) {
    const size_t near = std::ranges::lower_bound(model_, item) - model_.begin() + Below(5);
    const size_t rank =
        Below(2) ? NewRank(model_.size()) : (near + model_.size() * 2 - 2) % model_.size();
    EXPECT_EQ(tree.Exchange(model_[rank], item), StatusOr<bool>(true));
    model_.erase(model_.begin() + rank);
    model_.insert(std::ranges::lower_bound(model_, item), item);
    return OkStatus();
  }

  Status Grow(CountedTree& tree) {
    const std::string item = NewItem();
    if (ordered()) {
      const auto place = std::ranges::lower_bound(model_, item);
      const bool is_new = place == model_.end() || *place != item;
      if (is_new && !model_.empty() && Below(5) == 0) return Exchange(tree, item);
      if (is_new) model_.insert(place, item);
      EXPECT_EQ(tree.Insert(item), StatusOr<bool>(is_new));
      return OkStatus();
    }
    if (!model_.empty() && Below(5) == 0) {
      const size_t rank = NewRank(model_.size());
      return tree.Set(rank, model_[rank] = item);
    }
    const size_t rank = NewRank(model_.size() + 1);
    model_.insert(model_.begin() + rank, item);
    return tree.InsertAt(rank, item);
  }

  Status Shrink(CountedTree& tree, size_t longest) {
    if (model_.empty()) return OkStatus();
    const size_t begin = NewRank(model_.size());
    const size_t end = std::min(model_.size(), begin + 1 + Below(longest));
    const std::string first = model_[begin];
    model_.erase(model_.begin() + begin, model_.begin() + end);
    if (!ordered()) return tree.EraseRange(begin, end);
    EXPECT_EQ(tree.RankOf(first).value(), begin);
    EXPECT_EQ(tree.Erase(first), StatusOr<bool>(true));
    EXPECT_EQ(tree.Erase(first), StatusOr<bool>(false));
    return tree.EraseRange(begin, end - 1);
  }

  void CheckPositions(const CountedTree& tree) {
    ASSERT_EQ(tree.size(), model_.size());
    const size_t rank = NewRank(model_.size() + 1);
    const auto at = model_.begin() + rank;
    EXPECT_EQ(Take(tree.Forward(rank), 40),
              Items(at, at + std::min<size_t>(40, model_.size() - rank)));
    const auto back = std::make_reverse_iterator(at);
    EXPECT_EQ(Take(tree.Backward(rank), 40), Items(back, back + std::min<size_t>(40, rank)));
    if (rank < model_.size()) {
      EXPECT_EQ(tree.At(rank)->bytes, *at);
    }
  }

  void CheckOrder(const CountedTree& tree) {
    const std::string key = model_.empty() || Below(2) ? NewItem() : model_[Below(model_.size())];
    const auto lower = std::ranges::lower_bound(model_, key);
    const auto upper = std::partition_point(
        lower, model_.end(), [&](const std::string& item) { return item.starts_with(key); });
    EXPECT_EQ(*tree.LowerBound(key), lower - model_.begin());
    EXPECT_EQ(*tree.PrefixEndRank(key), upper - model_.begin());
    EXPECT_EQ(Take(*tree.ForwardFrom(key), 3),
              Items(lower, lower + std::min<size_t>(3, model_.end() - lower)));
    EXPECT_EQ(tree.RankOf(key)->has_value(), lower != upper && *lower == key);
  }

  // `growth` of every ten changes add an item.
  void RunRound(size_t changes, size_t growth, size_t longest_erasure) {
    WithTree([&](CountedTree& tree) {
      for (size_t i = 0; i < changes && !HasFailure(); ++i) {
        RETURN_IF_ERROR(Below(10) < growth ? Grow(tree) : Shrink(tree, longest_erasure));
        if (Below(10) == 0) CheckPositions(tree);
        if (Below(5) == 0 && ordered()) CheckOrder(tree);
      }
      EXPECT_TRUE(Take(tree.Forward(), model_.size() + 1) == model_);
      return OkStatus();
    });
    VerifiedRecords();
  }

  Items model_;
};

TEST_P(CountedTreeModelTest, AgreesWithAVectorWhileItGrowsAndShrinks) {
  kind_ = GetParam().kind;
  descriptor_size_ = GetParam().descriptor_size;
  for (int round = 0; round < 20 && !HasFailure(); ++round) RunRound(round * 15, 9, 1);
  Reopen();
  for (int round = 0; round < 4 && !HasFailure(); ++round) RunRound(300, 2, 2);
  while (!model_.empty() && !HasFailure()) RunRound(4, 1, 5 + model_.size() / 4);
  EXPECT_EQ(VerifiedRecords(), 0);
  EXPECT_EQ(descriptor_, "");
}

INSTANTIATE_TEST_SUITE_P(Shapes, CountedTreeModelTest,
                         testing::Values(Shape{TreeKind::kPositional, 0, 10},
                                         Shape{TreeKind::kPositional, 0, 700},
                                         Shape{TreeKind::kOrdered, 0, 20, DescriptorSize::kLarge},
                                         Shape{TreeKind::kOrdered, 120, 400},
                                         Shape{TreeKind::kOrdered, 1020, 12}));

TEST_F(CountedTreeTest, ASmallTreeIsOnlyItsDescriptor) {
  WithTree([](CountedTree& tree) {
    RETURN_IF_ERROR(tree.Append("ab"));
    return tree.Append("");
  });
  EXPECT_EQ(descriptor_, "\x02\x00\x00\x02\x04"s + "ab" + '\0');
  EXPECT_EQ(place_.object, kNoObject);
}

TEST_F(CountedTreeTest, PagesAndOverflowRecordsHaveTheDocumentedBytes) {
  kind_ = TreeKind::kOrdered;
  place_.number = 7;
  const std::string a(3000, 'a'), b(1000, 'b'), c(2000, 'c');
  WithTree([&](CountedTree& tree) {
    for (const std::string& item : {a, b, c}) RETURN_IF_ERROR(tree.Append(item));
    return tree.Insert("!").status();
  });
  const std::string tail = "\xd0\x0f"s + b + "\xa1\x1f\x02\x28" + c.substr(0, 40);
  EXPECT_EQ(descriptor_,
            "\x04\x02\xff\x02\x96\x08\x01\x02"s + "\x01\x01\x01\x01\x00"s + tail + "\x02!");
  EXPECT_EQ(StoredRecord(1), "\x00\x01\xf0\x2e"s + a);
  EXPECT_EQ(StoredRecord(2), c);
}

TEST_F(CountedTreeTest, AWideBranchHasTheDocumentedSections) {
  Fill(13 * 3 + 1, 1024);
  std::string root = "\x41\x0d\x02"s + "\x18\0\x18\0\0\0\0\0"s + "\x0f\0\x0f\0\0\0\0\0"s;
  for (char id = 1; id <= 13; ++id) root += {id, 3, 0};
  EXPECT_TRUE(descriptor_.starts_with("\x28\x0d\xff\x01\x82\x08\0\0"s + root));
  VerifiedRecords();
  descriptor_[descriptor_.find("\x0f\0\x0f"s)] -= 3;
  EXPECT_FALSE(
      TryWithTree([](CountedTree& tree, Transaction&) { return tree.Verify().status(); }).ok());
}

TEST_F(CountedTreeTest, AWideBranchWithoutSectionsGetsThemWhenItChanges) {
  constexpr char kLeaves = 40;
  descriptor_ = {2 * kLeaves, kLeaves, 1, kLeaves};
  Commit([&](Database db) {
    place_.object = db.txn().NewObject();
    for (char id = 1; id <= kLeaves; ++id) {
      descriptor_ += {id, 2, 0};
      db.txn().Put(KeyOf(id), std::string{0, 2, 2, id, 2, id});
    }
    return OkStatus();
  });
  WithTree([](CountedTree& tree) {
    EXPECT_EQ(tree.At(61)->bytes, "\x1f");
    RETURN_IF_ERROR(tree.InsertAt(61, "new"));
    EXPECT_EQ(Take(tree.Forward(60), 4), (Items{"\x1f", "new", "\x1f", "\x20"}));
    return OkStatus();
  });
  EXPECT_EQ(descriptor_[2], 0x41);
  EXPECT_EQ(VerifiedRecords(), kLeaves);
}

TEST_F(CountedTreeTest, MostChangesAtTheEndsTouchNoRecord) {
  Fill(5000, 30);
  for (const bool pushes_at_front : {true, false}) {
    int with_writes = 0;
    for (int i = 0; i < 200; ++i) {
      const Status status = TryWithTree([&](CountedTree& tree, Transaction& txn) {
        RETURN_IF_ERROR(tree.InsertAt(pushes_at_front ? 0 : tree.size(), std::string(30, 'x')));
        RETURN_IF_ERROR(tree.EraseAt(pushes_at_front ? tree.size() - 1 : 0));
        tree.Save();
        with_writes += txn.has_writes();
        return OkStatus();
      });
      ASSERT_EQ(status, OkStatus());
    }
    EXPECT_LE(with_writes, 10);
    VerifiedRecords();
  }
}

TEST_F(CountedTreeTest, AnItemThatMovesWithinItsLeafLeavesTheDescriptorAlone) {
  kind_ = TreeKind::kOrdered;
  Fill(5000, 10);
  const std::string before = descriptor_;
  WithTree([](CountedTree& tree) { return tree.Exchange("0000002510", "0000002511!").status(); });
  EXPECT_EQ(descriptor_, before);
}

TEST_F(CountedTreeTest, PagesFillUnderPushesAtEitherEnd) {
  WithTree([](CountedTree& tree) {
    const std::string item(100, 'x');
    for (int i = 0; i < 4000; ++i) RETURN_IF_ERROR(tree.InsertAt(i % 2 * tree.size(), item));
    return OkStatus();
  });
  EXPECT_LE(VerifiedRecords(), 4000 / 27 + 3);
}

TEST_F(CountedTreeTest, PagesMergeWhenMostItemsAreErased) {
  Fill(3000, 50);
  const uint64_t before = VerifiedRecords();
  WithTree([](CountedTree& tree) {
    for (uint64_t rank = 1; rank <= 300; ++rank) RETURN_IF_ERROR(tree.EraseRange(rank, rank + 9));
    return OkStatus();
  });
  EXPECT_LE(VerifiedRecords(), before / 4);
}

TEST_F(CountedTreeTest, AQueueKeepsOnlyTheRecordsOfWhatIsLeft) {
  Fill(200, 100);
  for (int round = 0; round < 10; ++round) {
    WithTree([](CountedTree& tree) {
      for (int i = 0; i < 500; ++i) {
        RETURN_IF_ERROR(tree.Append(std::string(100, 'x')));
        RETURN_IF_ERROR(tree.EraseAt(0));
      }
      return OkStatus();
    });
    EXPECT_LE(VerifiedRecords(), 200 / 27);
  }
}

TEST_F(CountedTreeTest, APayloadMayChangeUnderItsKey) {
  kind_ = TreeKind::kOrdered;
  const auto key = [](int i) { return fmt::format("{:04}", i); };
  WithTree([&](CountedTree& tree) {
    for (int i = 0; i < 300; ++i) RETURN_IF_ERROR(tree.Append(key(i) + std::string(90, 'z')));
    for (int i = 0; i < 310; ++i) RETURN_IF_ERROR(tree.Put(key(i) + std::string(i * 5, 'a'), 4));
    for (int i = 0; i < 310; ++i) {
      EXPECT_EQ(tree.RankOfKey(key(i)).value(), i);
      EXPECT_EQ(tree.Find(key(i))->value().bytes, key(i) + std::string(i * 5, 'a'));
    }
    for (int i = 0; i < 310; i += 2) EXPECT_EQ(tree.EraseKey(key(i)), StatusOr<bool>(true));
    for (int i = 0; i < 310; ++i) EXPECT_EQ(tree.Find(key(i))->has_value(), i % 2 == 1);
    return OkStatus();
  });
  VerifiedRecords();
}

TEST_F(CountedTreeTest, ATreeLargerThanTheCommandBudgetIsBuiltInOneTransaction) {
  Fill(3 * engine_->keyspace().command_budget() / 500, 500);
  Reopen();
  EXPECT_GT(VerifiedRecords(), 500);
}

TEST_F(CountedTreeTest, ClearingATreeLeavesItsNeighbourInTheSpace) {
  Fill(100, 100);
  const std::string first = std::exchange(descriptor_, "");
  place_.number = 1;
  Fill(100, 2000);
  WithTree([](CountedTree& tree) { return tree.Clear(); });
  place_.number = 0;
  descriptor_ = first;
  EXPECT_EQ(VerifiedRecords(), 3);
}

TEST_F(CountedTreeTest, DamageIsReportedByVerifyAndCrashesNothing) {
  kind_ = TreeKind::kOrdered;
  Fill(300, 150);
  const std::string intact = descriptor_;
  int reported = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    const uint64_t id = 1 + Below(14);
    std::string record = StoredRecord(id);
    std::string descriptor = intact;
    std::string& victim = trial % 2 == 0 || record.empty() ? descriptor : record;
    victim[Below(std::min<size_t>(victim.size(), trial % 2 ? 4 : 100))] =
        static_cast<char>(random_());
    const Status status = TryCommit([&](Database db) {
      db.txn().Put(KeyOf(id), record);
      CountedTree tree(db.txn(), {kind_}, place_);
      const Status opened = tree.Open(descriptor);
      reported += !opened.ok() || !tree.Verify().ok();
      RETURN_IF_ERROR(opened);
      for (TreeIterator items = tree.Backward(tree.size()); items.Next();) {
        items.item().IgnoreError();
      }
      RETURN_IF_ERROR(tree.Insert(fmt::format("{:0150}!", Below(300))).status());
      const uint64_t begin = Below(2) * Below(tree.size());
      RETURN_IF_ERROR(tree.EraseRange(begin, std::min(tree.size(), begin + 60)));
      return Error("not to be committed");
    });
    ASSERT_FALSE(status.ok());
  }
  EXPECT_GT(reported, 900);
}

}  // namespace
}  // namespace larder
