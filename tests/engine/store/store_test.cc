// Reads that may not wait, the memtable's three orders, compression, and a failed flush.

#include <fcntl.h>
#include <fmt/core.h>
#include <rocksdb/env.h>
#include <sys/resource.h>

#include <algorithm>
#include <future>
#include <vector>

#include "engine/cache/hot_cache.h"
#include "engine/disk/directory.h"
#include "engine/disk/file_descriptor.h"
#include "engine/maintenance/compactor.h"
#include "engine/maintenance/memory_balancer.h"
#include "engine/storage/storage.h"
#include "engine/store/miss_streak.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using enum IoMode;

constexpr int kRecords = 5000;

// Function libraries, of which any number with any source after "#!" is a sound store.
std::string KeyOf(int number) { return fmt::format("f{:040}", number); }

std::string ValueOf(int number, int version) {
  return fmt::format("#!{}:{:0200}", version, number);
}

// While it lives, full memtables stay in memory.
class HeldFlushes {
 public:
  HeldFlushes() {
    const auto wait = [](void* released) {
      const std::unique_ptr<std::future<void>> future(static_cast<std::future<void>*>(released));
      future->wait();
    };
    rocksdb::Env::Default()->Schedule(wait, new std::future<void>(release_.get_future()),
                                      rocksdb::Env::HIGH);
  }

 private:
  std::promise<void> release_;
};

class StoreTest : public EngineTest {
 protected:
  Store& store() { return engine_->keyspace().storage().store(); }

  // Every `step`th record, in a scattered order.
  void Write(int version, int step = 1) {
    for (int i = 0; i < kRecords; ++i) {
      const int number = i * 7919 % kRecords;
      if (number % step != 0) continue;
      const Record record = Record::Present(KeyOf(number), ValueOf(number, version));
      ASSERT_EQ(store().Write({&record, 1}, kMayWait, nullptr), OkStatus());
    }
  }

  // Leaves the records in table files, and nothing in the block cache.
  void WriteTables() {
    Write(1);
    ASSERT_EQ(store().Compact("", ""), OkStatus());
    Reopen();
  }

  void EvictTables() {
    for (const auto& entry : std::filesystem::directory_iterator(options_.dir + "/store")) {
      const FileDescriptor file(open(entry.path().c_str(), O_RDONLY));
      posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
    }
  }

  std::string Read(int number, IoMode io_mode) {
    const StatusOr<Record> record = store().Read(KeyOf(number), io_mode);
    if (IsWouldBlock(record.status())) return "would block";
    return record.ok() && record->present() ? std::string(record->value()) : "none";
  }

  // The values from `first` on, and how the walk has ended.
  std::pair<std::vector<std::string>, Status> Walk(int first, IoMode io_mode) {
    std::vector<std::string> values;
    Store::Iterator iterator(store(), "f", "g", io_mode);
    StatusOr<bool> found = iterator.Seek(KeyOf(first));
    for (; found.value_or(false); found = iterator.Next()) values.emplace_back(iterator.value());
    return {values, found.status()};
  }

  bool AllTablesAre(Compression compression) {
    const std::vector<TableSummary> tables = store().tables();
    return !tables.empty() && std::ranges::count(tables, compression, &TableSummary::compression) ==
                                  std::ssize(tables);
  }
};

TEST_F(StoreTest, NothingFlushesAgainAfterAFailureToStartANewLog) {
  const Record range = Record::RangeDeleted(KeyOf(1), KeyOf(2));
  // An engine would reopen its store at any moment.
  const std::string folder = options_.dir;
  engine_.reset();
  const Directory directory = *Directory::Open(folder, Access::kReadWrite);
  const std::unique_ptr<Store> alone =
      *Store::Open(directory, Access::kReadWrite, options_.budget, nullptr);
  ASSERT_EQ(alone->Write({&range, 1}, kMayWait, nullptr), OkStatus());

  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlimit none{0, files.rlim_max};
  setrlimit(RLIMIT_NOFILE, &none);
  const Status failure = alone->Flush();
  setrlimit(RLIMIT_NOFILE, &files);

  ASSERT_FALSE(failure.ok());
  EXPECT_EQ(alone->Flush(), failure);
  EXPECT_EQ(alone->Compact({}, {}), failure);
  EXPECT_EQ(alone->Checkpoint(folder + "/copy"), failure);
  ASSERT_EQ(alone->Reopen([] {}), OkStatus());
  EXPECT_EQ(alone->Flush(), OkStatus());
}

TEST_F(StoreTest, AReadThatMayNotWaitIsRightOrRefused) {
  WriteTables();
  for (int number = 0; number < kRecords; number += 97) {
    EvictTables();
    const std::string value = Read(number, kNoWait);
    if (value != "would block") {
      EXPECT_EQ(value, ValueOf(number, 1));
    }
    EXPECT_EQ(Read(number, kMayWait), ValueOf(number, 1));
  }
}

TEST_F(StoreTest, AWalkThatMayNotWaitSkipsNothing) {
  WriteTables();
  Write(2, /*step=*/100);
  for (int first = 0; first < kRecords; first += 499) {
    EvictTables();
    const auto [values, status] = Walk(first, kNoWait);
    EXPECT_TRUE(IsWouldBlock(status) || first + std::ssize(values) == kRecords) << first;
    for (int number = first; const std::string& value : values) {
      ASSERT_EQ(value, ValueOf(number, number % 100 == 0 ? 2 : 1));
      ++number;
    }
  }
}

TEST_F(StoreTest, AWalkThatTheMemtableHasRefusedStaysRefused) {
  Write(1);
  Store::Iterator iterator(store(), "f", "g", kNoWait);
  EXPECT_TRUE(IsWouldBlock(iterator.Seek("f").status()));
  EXPECT_TRUE(IsWouldBlock(iterator.Seek("f").status()));
}

TEST_F(StoreTest, WhatWasPrefetchedNeedsNoWaiting) {
  WriteTables();
  EvictTables();
  std::vector<std::string> keys = {"f-absent"};
  for (int number = 0; number < kRecords; number += 97) keys.push_back(KeyOf(number));
  store().Prefetch(keys);
  EvictTables();
  for (int number = 0; number < kRecords; number += 97) {
    EXPECT_EQ(Read(number, kNoWait), ValueOf(number, 1));
  }
}

TEST_F(StoreTest, AFullMemtableHasItsLinkedAndItsWaitingEntriesInOrder) {
  const auto expect_latest = [this] {
    const auto [values, status] = Walk(0, kMayWait);
    ASSERT_EQ(values.size(), kRecords) << status;
    for (int number = 0; number < kRecords; ++number) {
      const std::string latest = ValueOf(number, number % 2 == 0 ? 3 : 2);
      ASSERT_EQ(values[number], latest);
      ASSERT_EQ(Read(number, kNoWait), latest);
    }
  };
  std::future<Status> flushed;
  {
    const HeldFlushes held;
    Write(1);
    EXPECT_EQ(Read(0, kNoWait), "would block");
    EXPECT_EQ(Read(0, kMayWait), ValueOf(0, 1));
    Write(2);
    Write(3, /*step=*/2);
    const uint64_t before = store().usage().memtable_bytes;
    flushed = std::async(std::launch::async, [this] { return store().Flush(); });
    // The next memtable has a filter.
    while (store().usage().memtable_bytes == before) std::this_thread::yield();
    expect_latest();
  }
  EXPECT_EQ(flushed.get(), OkStatus());
  expect_latest();
}

TEST_F(StoreTest, AFlushedMemtableIsNoLongerCounted) {
  const uint64_t empty = store().usage().memtable_bytes;
  Write(1);
  ASSERT_EQ(store().Flush(), OkStatus());
  // This waits until the flush has let go of it.
  ASSERT_EQ(store().Compact("", ""), OkStatus());
  EXPECT_EQ(store().usage().memtable_bytes, empty);
}

TEST_F(StoreTest, WhatABurstHasWrittenIsRecompressedAfterIt) {
  Compactor compactor(store());
  const std::array burst = {Record::Present("f", std::string(16 << 20, 'x')), Record::Absent("f")};
  ASSERT_EQ(store().Write(burst, kMayWait, nullptr), OkStatus());
  ASSERT_EQ(compactor.Run().status(), OkStatus());
  Write(1);
  ASSERT_EQ(store().Compact("", ""), OkStatus());
  EXPECT_TRUE(AllTablesAre(Compression::kQuick));
  const uint64_t quick_bytes = store().usage().table_file_bytes;

  EXPECT_EQ(compactor.Run(), StatusOr<bool>(true));
  EXPECT_TRUE(AllTablesAre(Compression::kTight));
  EXPECT_LT(store().tables().front().bytes, quick_bytes / 4);
  EXPECT_EQ(compactor.Run(), StatusOr<bool>(false));
  EXPECT_EQ(Walk(0, kMayWait).first.size(), kRecords);

  Write(2);
  ASSERT_EQ(store().Compact("", ""), OkStatus());
  EXPECT_TRUE(AllTablesAre(Compression::kTight));
}

TEST_F(StoreTest, DataThatWouldOutgrowTheKeptRoomStaysTightInABurst) {
  Compactor compactor(store());
  const std::string zeros = "#!" + std::string(4 << 20, '0');
  const auto count = static_cast<int>(store().space().kept_bytes() / 2 / zeros.size()) + 2;
  for (int number = 0; number < count; ++number) {
    const Record record = Record::Present(KeyOf(number), zeros);
    ASSERT_EQ(store().Write({&record, 1}, kMayWait, nullptr), OkStatus());
  }
  ASSERT_EQ(store().Compact("", ""), OkStatus());
  ASSERT_EQ(compactor.Run().status(), OkStatus());
  Write(1, /*step=*/50);
  ASSERT_EQ(store().Compact("", ""), OkStatus());
  EXPECT_TRUE(AllTablesAre(Compression::kTight));
}

TEST_F(StoreTest, IndexesThatOutgrowTheirShareTakeFromTheHotCache) {
  WriteTables();
  const size_t index_bytes = store().IndexBytes();
  ASSERT_GT(index_bytes, kRecords / 2);
  engine_->SetBudget({.hot_cache = 256 << 10, .memtable = 4 << 20, .movable = 128 << 10});
  engine_->memory_balancer().Refit();
  EXPECT_EQ(engine_->keyspace().storage().hot_cache().usage().capacity / 1024,
            ((256 << 10) - index_bytes * 9 / 8) / 1024);
  engine_->SetBudget(options_.budget);
}

TEST(MemoryBudgetTest, RoomForIndexesKeepsTheSumAndHasALimit) {
  const MemoryBudget budget = MemoryBudget::For(128 << 20);
  const size_t caches = budget.hot_cache + budget.block_cache;
  EXPECT_EQ(budget.WithRoomFor(1 << 20).hot_cache, budget.hot_cache);
  for (const size_t index_bytes : {size_t{20} << 20, size_t{1} << 40}) {
    const MemoryBudget fitted = budget.WithRoomFor(index_bytes);
    EXPECT_EQ(fitted.hot_cache + fitted.block_cache, caches);
    EXPECT_GE(fitted.block_cache, std::min(index_bytes, caches / 3 * 2));
    EXPECT_GE(fitted.hot_cache, caches / 4);
  }
  EXPECT_EQ(MemoryBudget::For(128 << 20, 5 << 20).WithRoomFor(1 << 30).hot_cache, 5 << 20);
}

TEST(MissStreakTest, FewReadsAreTriedUntilSomeSucceed) {
  MissStreak streak;
  const auto tried = [&streak](int reads, int fails_in_ten) {
    int count = 0;
    for (int read = 0; read < reads; ++read) {
      if (streak.IsWorthTrying()) streak.Note(count++ % 10 < fails_in_ten);
    }
    return count;
  };
  EXPECT_EQ(tried(1000, 5), 1000);
  EXPECT_LT(tried(1000, 10), 100);
  EXPECT_GT(tried(1000, 0), 950);
}

}  // namespace
}  // namespace larder
