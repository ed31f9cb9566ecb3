#include "engine/memory/memory_pool.h"

#include <gtest/gtest.h>

#include <atomic>
#include <random>
#include <thread>
#include <vector>

namespace larder {
namespace {

class MemoryPoolTest : public testing::Test {
 protected:
  MemoryPoolTest() {
    account_.SetLimits(/*reserve=*/100, /*room=*/1200);
    account_.SetLender([this](size_t bytes) { lent_ = bytes; });
    pool_.set_limit(100);
  }

  MemoryAccount account_;
  MemoryPool pool_{account_, MemoryUse::kWork};
  std::atomic<size_t> lent_ = 0;
};

TEST_F(MemoryPoolTest, TheAccountBorrowsBeyondItsReserveAndRepaysLater) {
  {
    MemoryCharge charge(account_, MemoryUse::kBuffers, 100);
    EXPECT_EQ(lent_, 0);
    charge.Set(700);
    for (int i = 0; i < 100; ++i) account_.Settle();
    EXPECT_GE(lent_, 600);
  }
  account_.Settle();
  EXPECT_GE(lent_, 600);
  for (int i = 0; i < 100; ++i) account_.Settle();
  EXPECT_EQ(lent_, 0);
}

TEST_F(MemoryPoolTest, RegistrationsAreRefusedBeforeConnections) {
  const MemoryCharge charge(account_, MemoryUse::kRegistrations, 600);
  EXPECT_FALSE(account_.CheckRoomFor(MemoryUse::kRegistrations, 1).ok());
  EXPECT_TRUE(account_.CheckRoomFor(MemoryUse::kConnections, 1).ok());
  EXPECT_FALSE(account_.CheckRoomFor(MemoryUse::kConnections, 200).ok());
}

TEST_F(MemoryPoolTest, OneOverdrawsWhileThePoolIsFullAndTheNextIsWoken) {
  int wakes = 0;
  MemoryPool::Share hog(pool_);
  MemoryPool::Share first(pool_, [] {});
  MemoryPool::Share second(pool_, [&wakes] { ++wakes; });
  hog.Set(101);
  EXPECT_TRUE(first.MayGrow());
  EXPECT_FALSE(second.MayGrow());
  EXPECT_EQ(wakes, 0);
  first.Release();
  EXPECT_EQ(wakes, 1);
  EXPECT_TRUE(second.overdraws());
}

TEST_F(MemoryPoolTest, AThreadWithTwoSharesDoesNotWaitForItself) {
  MemoryPool::Share outer(pool_);
  MemoryPool::Share inner(pool_);
  outer.Acquire(500);
  inner.Acquire(500);
  EXPECT_EQ(account_.total(), 1000);
}

TEST_F(MemoryPoolTest, HoldersThatGrowInStepsAllFinishWithinTheLimitAndOneOverdraft) {
  constexpr size_t kLargest = 300;
  std::atomic<size_t> held = 0;
  std::atomic<int> excesses = 0;
  const auto work = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int round = 0; round < 200; ++round) {
      MemoryPool::Share share(pool_);
      const size_t goal = random() % kLargest;
      while (share.bytes() + 30 <= goal) {
        share.Acquire(share.bytes() + 30);
        excesses += (held += 30) > 100 + kLargest;
      }
      held -= share.bytes();
    }
  };
  std::vector<std::thread> threads;
  for (unsigned seed = 0; seed < 8; ++seed) threads.emplace_back(work, seed);
  for (std::thread& thread : threads) thread.join();
  EXPECT_EQ(excesses, 0);
  EXPECT_EQ(account_.total(), 0);
}

}  // namespace
}  // namespace larder
