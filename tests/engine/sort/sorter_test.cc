#include "engine/sort/sorter.h"

#include <algorithm>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

class SorterTest : public EngineTest {
 protected:
  // Sorts elements with few distinct weights, and expects what a stable sort in memory gives.
  void ExpectSorted(size_t count, const Sorter::Options& options) {
    std::mt19937 random(1);
    std::vector<std::pair<std::string, std::string>> input(count);
    for (auto& [weight, element] : input) {
      weight.assign(random() % 3, static_cast<char>(random() % 2 * 255));
      element = std::to_string(random()) + std::string(random() % 100 == 0 ? 1500 : 40, 'x');
    }

    std::vector<std::string> sorted;
    Commit([&](Database db) {
      Sorter sorter(db.txn(), options);
      for (const auto& [weight, element] : input) RETURN_IF_ERROR(sorter.Add(weight, element));
      return sorter.Finish([&](std::string_view element) {
        sorted.emplace_back(element);
        return OkStatus();
      });
    });

    std::ranges::stable_sort(input, [&](const auto& a, const auto& b) {
      const auto order = options.breaks_ties ? a <=> b : a.first <=> b.first;
      return options.descending ? order > 0 : order < 0;
    });
    ASSERT_EQ(sorted.size(), std::min<uint64_t>(count, options.wanted));
    for (size_t i = 0; i < sorted.size(); ++i) ASSERT_EQ(sorted[i], input[i].second) << i;
  }

  // About 25 elements then make a run.
  void ShrinkBudget() {
    options_.budget.command = 2000;
    Reopen();
  }
};

TEST_F(SorterTest, SortsInMemory) {
  ExpectSorted(0, {});
  ExpectSorted(300, {});
  ExpectSorted(300, {.descending = true, .breaks_ties = false, .wanted = 17});
}

TEST_F(SorterTest, MergesRunsInSeveralGenerations) {
  ShrinkBudget();
  ExpectSorted(4000, {.descending = true});
}

TEST_F(SorterTest, KeepsTheOrderOfTiesAcrossRuns) {
  ShrinkBudget();
  ExpectSorted(2500, {.breaks_ties = false});
  ExpectSorted(2500, {.descending = true, .breaks_ties = false, .wanted = 7});
}

}  // namespace
}  // namespace larder
