#include "engine/transaction/key_locks.h"

#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <initializer_list>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

namespace larder {
namespace {

using Growth = KeyLocks::Growth;
using Keys = std::initializer_list<std::string_view>;

class KeyLocksTest : public testing::Test {
 protected:
  // "*" is everything.
  std::unique_ptr<KeyLocks> Name(Keys keys, bool exclusive = true) {
    auto locks = std::make_unique<KeyLocks>(table_);
    for (const std::string_view key : keys)
      key == "*" ? locks->AddEverything() : locks->AddKey(key);
    if (exclusive) locks->MakeExclusive();
    return locks;
  }

  std::unique_ptr<KeyLocks> Hold(Keys keys, IoMode io_mode, bool exclusive = true) {
    std::unique_ptr<KeyLocks> locks = Name(keys, exclusive);
    EXPECT_TRUE(locks->Acquire(io_mode));
    return locks;
  }

  bool IsFreeForBrief(Keys keys, bool exclusive = true) {
    return Name(keys, exclusive)->Acquire(IoMode::kNoWait);
  }
  bool IsFreeForLasting(Keys keys) { return Name(keys)->TryAcquireLasting(); }

  // A walk overtakes nobody.
  void AwaitWaiterForEverything() {
    KeyLocks walk(table_);
    walk.AddUnlockedKeys();
    for (; walk.TryAcquireLasting(); std::this_thread::yield()) walk.Release();
  }

  LockTable table_;
};

TEST_F(KeyLocksTest, AReaderExcludesOnlyWriters) {
  for (const IoMode io_mode : {IoMode::kNoWait, IoMode::kMayWait}) {
    const auto reader = Hold({"a"}, io_mode, /*exclusive=*/false);
    EXPECT_TRUE(IsFreeForBrief({"a"}, /*exclusive=*/false));
    EXPECT_FALSE(IsFreeForBrief({"a"}));
    EXPECT_FALSE(IsFreeForBrief({"*"}));
    reader->Release();
    EXPECT_TRUE(IsFreeForBrief({"a", "a"}));
    EXPECT_TRUE(IsFreeForBrief({"*"}));
  }
}

TEST_F(KeyLocksTest, ALastingHolderOfEveryStripeHoldsOnlyItsKeys) {
  const auto many = Name({});
  for (int i = 0; i < 100'000; ++i) many->AddKey(std::to_string(i));
  EXPECT_FALSE(many->Acquire(IoMode::kNoWait));
  ASSERT_TRUE(many->Acquire(IoMode::kMayWait));
  EXPECT_TRUE(IsFreeForBrief({"a", "b"}) && IsFreeForLasting({"a", "b"}));
  EXPECT_FALSE(IsFreeForBrief({"a", "7"}) || IsFreeForLasting({"a", "7"}));
}

TEST_F(KeyLocksTest, AWaiterIsOvertakenOnlyWhileAnEarlierRequestKeepsItWaiting) {
  const auto earlier = Hold({"a"}, IoMode::kMayWait);
  std::jthread waiter([&] { Hold({"*"}, IoMode::kMayWait); });
  AwaitWaiterForEverything();
  const auto overtaker = Hold({"b"}, IoMode::kMayWait);
  earlier->Release();
  EXPECT_FALSE(IsFreeForLasting({"c"}));
  while (!IsFreeForBrief({"c"})) {
  }
  overtaker->Release();
}

TEST_F(KeyLocksTest, AHolderGrowsByKeysThatAreFreeAndLearnsTheOthers) {
  for (const IoMode io_mode : {IoMode::kNoWait, IoMode::kMayWait}) {
    const auto other = Hold({"held"}, IoMode::kMayWait);
    const auto script = Name({});
    script->AllowGrowth();
    ASSERT_TRUE(script->Acquire(io_mode));
    const auto grow = [&](std::string_view key) {
      script->AddKey(key);
      return script->Grow();
    };
    EXPECT_EQ(grow("free"), Growth::kTaken);
    EXPECT_EQ(grow("free"), Growth::kUnchanged);
    EXPECT_FALSE(IsFreeForBrief({"free"}));
    other->Release();
    EXPECT_EQ(grow("held"), Growth::kTakenAfterWriter);

    script->Release();
    const auto next = Hold({"next"}, IoMode::kMayWait);
    ASSERT_TRUE(script->Acquire(io_mode));
    EXPECT_EQ(grow("next"), Growth::kRefused);
    script->Release();
    next->Release();
    ASSERT_TRUE(script->Acquire(io_mode));
    EXPECT_TRUE(script->MayWrite("free") && script->MayWrite("next"));
  }
}

TEST_F(KeyLocksTest, RacingHoldersOfEveryKindExcludeEachOther) {
  constexpr int kKeys = 6;
  constexpr int kWriter = 1000;
  std::array<std::atomic<int>, kKeys> holders{};
  const auto race = [&](unsigned seed) {
    std::minstd_rand random(seed);
    KeyLocks locks(table_);
    for (int round = 0; round < 1500; ++round, locks.Clear()) {
      const int first = random() % kKeys;
      const int second = (first + 1 + random() % (kKeys - 1)) % kKeys;
      const bool grows = random() % 2 == 0;
      locks.AddKey(std::to_string(first));
      grows ? locks.AllowGrowth() : locks.AddKey(std::to_string(second));
      if (random() % 2 == 0) locks.MakeExclusive();
      if (random() % 20 == 0) locks.AddEverything();
      if (!locks.Acquire(random() % 2 == 0 ? IoMode::kNoWait : IoMode::kMayWait)) continue;
      if (locks.may_grow()) {
        locks.AddKey(std::to_string(second));
        if (locks.Grow() == Growth::kRefused) continue;
      }
      const int weight = locks.exclusive() ? kWriter : 1;
      for (const int key : {first, second}) {
        EXPECT_LT(holders[key].fetch_add(weight), locks.exclusive() ? 1 : kWriter);
      }
      if (round % 16 == 0) std::this_thread::yield();
      for (const int key : {first, second}) holders[key] -= weight;
    }
  };
  std::vector<std::jthread> threads;
  for (unsigned seed = 1; seed <= 4; ++seed) threads.emplace_back(race, seed);
}

}  // namespace
}  // namespace larder
