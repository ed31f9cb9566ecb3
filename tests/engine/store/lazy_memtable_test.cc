// The lazy memtable beside RocksDB's skiplist: two databases get the same writes and must give the
// same answers, whichever way the memtable holds its entries.

#include "engine/store/lazy_memtable.h"

#include <gtest/gtest.h>
#include <rocksdb/env.h>
#include <rocksdb/memtablerep.h>

#include <atomic>
#include <cstdlib>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "engine/rocksdb_support/versions.h"
#include "engine/store/read_scope.h"

namespace larder {
namespace {

using rocksdb::MemTableRep;

// More, and fewer, than a reader sorts without asking whether it may wait.
constexpr int kMany = 3000;
constexpr int kFew = 300;

// A RocksDB in memory, which flushes only when it is told to.
class MemoryDb {
 public:
  explicit MemoryDb(std::shared_ptr<rocksdb::MemTableRepFactory> memtables) {
    rocksdb::Options options;
    options.env = env_.get();
    options.create_if_missing = true;
    options.memtable_factory = std::move(memtables);
    options.allow_concurrent_memtable_write = false;
    options.max_write_buffer_number = 8;
    options.avoid_flush_during_shutdown = true;
    EXPECT_TRUE(OpenRocksDb(options, "/db", /*read_only=*/false, db_).ok());
    EXPECT_TRUE(db_->PauseBackgroundWork().ok());
  }

  ~MemoryDb() {
    for (const rocksdb::Snapshot* snapshot : snapshots_) db_->ReleaseSnapshot(snapshot);
  }

  rocksdb::DB* operator->() const { return db_.get(); }

  void TakeSnapshot() { snapshots_.push_back(db_->GetSnapshot()); }
  size_t snapshots() const { return snapshots_.size(); }
  // Past the last snapshot is the present.
  rocksdb::ReadOptions At(size_t snapshot) const {
    rocksdb::ReadOptions options;
    if (snapshot < snapshots_.size()) options.snapshot = snapshots_[snapshot];
    return options;
  }

  std::string Get(const std::string& key, size_t snapshot = SIZE_MAX) const {
    std::string value;
    const rocksdb::Status status = db_->Get(At(snapshot), key, &value);
    return status.ok() ? value : status.ToString();
  }

  // The memtable counts as full from now on, and the next one starts.
  void Seal() const {
    rocksdb::FlushOptions options;
    options.wait = false;
    options.allow_write_stall = true;
    EXPECT_TRUE(db_->Flush(options).ok());
  }

  void Flush() const {
    EXPECT_TRUE(db_->ContinueBackgroundWork().ok());
    EXPECT_TRUE(db_->Flush({}).ok());
    EXPECT_TRUE(db_->PauseBackgroundWork().ok());
  }

  // The estimate knows only the entries that are linked into a skiplist.
  bool HasLinkedEntries() const {
    uint64_t count = 0;
    uint64_t bytes = 0;
    db_->GetApproximateMemTableStats({"", "\xff\xff\xff"}, &count, &bytes);
    return count != 0;
  }

 private:
  const std::unique_ptr<rocksdb::Env> env_{rocksdb::NewMemEnv(rocksdb::Env::Default())};
  std::unique_ptr<rocksdb::DB> db_;
  std::vector<const rocksdb::Snapshot*> snapshots_;
};

std::string Position(const rocksdb::Iterator& iterator) {
  if (!iterator.Valid()) return iterator.status().ToString();
  return iterator.key().ToString(/*hex=*/true) + " = " + iterator.value().ToString();
}

class LazyMemtableTest : public testing::Test {
 protected:
  // Keys repeat, begin one another, end in zeros, have bytes with the high bit, and part before,
  // at and after the end of a KeyHead.
  std::string AnyKey() {
    constexpr size_t kSharedBytes[] = {0, 6, 14, 22, 24, 40};
    std::string key(kSharedBytes[random_() % std::size(kSharedBytes)], 'k');
    for (size_t more = random_() % 5; more > 0; --more) key += "\0\1k\x80\xff"[random_() % 5];
    return key;
  }

  void Write(int count) {
    for (int i = 0; i < count; ++i) {
      const std::string key = AnyKey();
      const std::string value = std::to_string(random_());
      const bool deletes = random_() % 5 == 0;
      for (MemoryDb* db : {&lazy_, &skiplist_}) {
        ASSERT_TRUE((deletes ? (*db)->Delete({}, key) : (*db)->Put({}, key, value)).ok());
        if (i == count / 2) db->TakeSnapshot();
      }
    }
  }

  void ExpectSameAnswers() {
    for (size_t snapshot = 0; snapshot <= lazy_.snapshots(); ++snapshot) {
      SCOPED_TRACE(testing::Message() << "at snapshot " << snapshot);
      for (int i = 0; i < 500; ++i) {
        const std::string key = AnyKey();
        ASSERT_EQ(lazy_.Get(key, snapshot), skiplist_.Get(key, snapshot));
      }
      const std::unique_ptr<rocksdb::Iterator> ours(lazy_->NewIterator(lazy_.At(snapshot)));
      const std::unique_ptr<rocksdb::Iterator> theirs(
          skiplist_->NewIterator(skiplist_.At(snapshot)));
      ExpectSameWalks(*ours, *theirs);
    }
  }

  void ExpectSameWalks(rocksdb::Iterator& ours, rocksdb::Iterator& theirs) {
    using rocksdb::Iterator;
    const auto agree = [&](auto move, const auto&... key) {
      (ours.*move)(key...);
      (theirs.*move)(key...);
      EXPECT_EQ(Position(ours), Position(theirs));
      return !HasFailure() && theirs.Valid();
    };
    for (bool more = agree(&Iterator::SeekToFirst); more;) more = agree(&Iterator::Next);
    for (bool more = agree(&Iterator::SeekToLast); more;) more = agree(&Iterator::Prev);
    for (int i = 0; i < 300 && !HasFailure(); ++i) {
      bool more = agree(random_() % 2 == 0 ? &Iterator::Seek : &Iterator::SeekForPrev, AnyKey());
      while (more && random_() % 4 != 0) {
        more = agree(random_() % 2 == 0 ? &Iterator::Next : &Iterator::Prev);
      }
    }
  }

  bool RefusesANoWaitReader() {
    const ReadScope scope(IoMode::kNoWait);
    const std::unique_ptr<rocksdb::Iterator> iterator(lazy_->NewIterator({}));
    iterator->SeekToFirst();
    return scope.would_block();
  }

  std::mt19937 random_{1};
  MemoryDb lazy_{NewLazyMemtableFactory()};
  MemoryDb skiplist_{std::make_shared<rocksdb::SkipListFactory>()};
};

TEST_F(LazyMemtableTest, EntriesWaitUntilAReaderLinksThem) {
  ExpectSameAnswers();
  Write(kMany);
  EXPECT_TRUE(skiplist_.HasLinkedEntries());
  EXPECT_FALSE(lazy_.HasLinkedEntries());
  ExpectSameAnswers();
  EXPECT_TRUE(lazy_.HasLinkedEntries());
  Write(kFew);
  ExpectSameAnswers();
}

TEST_F(LazyMemtableTest, AFullOneIsSortedIntoAnArray) {
  Write(kMany);
  lazy_.Seal();
  ExpectSameAnswers();
  EXPECT_FALSE(lazy_.HasLinkedEntries());
}

TEST_F(LazyMemtableTest, TheArrayAlsoHasWhatWasLinkedBefore) {
  Write(kMany);
  ExpectSameAnswers();
  Write(kMany);
  lazy_.Seal();
  ExpectSameAnswers();
}

TEST_F(LazyMemtableTest, AFullOneWithFewWaitingEntriesLinksThem) {
  Write(kFew);
  lazy_.Seal();
  ExpectSameAnswers();
  EXPECT_TRUE(lazy_.HasLinkedEntries());
}

TEST_F(LazyMemtableTest, AFlushWritesEveryEntryOfEachKindOfMemtable) {
  for (const int count : {kMany, kFew, kMany}) {
    Write(count);
    lazy_.Seal();
  }
  lazy_.Flush();
  ExpectSameAnswers();
}

TEST_F(LazyMemtableTest, AnIteratorKeepsItsViewWhileTheMemtableChangesItsOrder) {
  Write(kFew);
  const std::unique_ptr<rocksdb::Iterator> ours(lazy_->NewIterator({}));
  const std::unique_ptr<rocksdb::Iterator> theirs(skiplist_->NewIterator({}));
  Write(kMany);
  lazy_.Seal();
  ExpectSameAnswers();
  ExpectSameWalks(*ours, *theirs);
}

TEST_F(LazyMemtableTest, AReaderThatMayNotWaitSortsOnlyAFewEntries) {
  Write(kFew);
  EXPECT_FALSE(RefusesANoWaitReader());
  Write(kMany);
  EXPECT_TRUE(RefusesANoWaitReader());
  lazy_.Seal();
  EXPECT_TRUE(RefusesANoWaitReader());
  ExpectSameAnswers();
  EXPECT_FALSE(RefusesANoWaitReader());
}

TEST_F(LazyMemtableTest, ReadersBesideTheWriterSeeAllThatItHasWritten) {
  std::atomic<int> written = 0;
  const auto read = [&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      if (const int count = written; count != 0) {
        const std::string last = std::to_string(count - 1);
        ASSERT_EQ(lazy_.Get(last), last);
        ASSERT_EQ(lazy_.Get("0"), "0");
      }
    }
  };
  const std::jthread readers[] = {std::jthread(read), std::jthread(read)};
  for (; written < 4 * kMany; ++written) {
    ASSERT_TRUE(lazy_->Put({}, std::to_string(written), std::to_string(written)).ok());
    if (written % kMany == kMany / 2) lazy_.Seal();
  }
}

// Only a memtable gets to see RocksDB's allocator and arena.
class SkiplistProbe final : public MemTableRep {
 public:
  class Factory final : public rocksdb::SkipListFactory {
   public:
    using SkipListFactory::CreateMemTableRep;
    MemTableRep* CreateMemTableRep(const KeyComparator& compare, rocksdb::Allocator* allocator,
                                   const rocksdb::SliceTransform* transform,
                                   rocksdb::Logger* logger) override {
      return new SkiplistProbe(
          *this, SkipListFactory::CreateMemTableRep(compare, allocator, transform, logger));
    }

    bool handle_is_address = false;
    size_t iterator_bytes = 0;
  };

  SkiplistProbe(Factory& findings, MemTableRep* skiplist)
      : MemTableRep(nullptr), findings_(findings), skiplist_(skiplist) {}

  rocksdb::KeyHandle Allocate(size_t size, char** bytes) override {
    rocksdb::KeyHandle handle = skiplist_->Allocate(size, bytes);
    findings_.handle_is_address = handle == *bytes;
    return handle;
  }

  Iterator* GetIterator(rocksdb::Arena* arena) override {
    Iterator* first = skiplist_->GetIterator(arena);
    if (arena == nullptr) return first;
    Iterator* second = skiplist_->GetIterator(arena);
    findings_.iterator_bytes =
        std::abs(reinterpret_cast<intptr_t>(second) - reinterpret_cast<intptr_t>(first));
    second->~Iterator();
    return first;
  }

  void Insert(rocksdb::KeyHandle entry) override { skiplist_->Insert(entry); }
  bool Contains(const char* key) const override { return skiplist_->Contains(key); }
  size_t ApproximateMemoryUsage() override { return 0; }

 private:
  Factory& findings_;
  const std::unique_ptr<MemTableRep> skiplist_;
};

TEST(SkiplistTest, IsAsTheLazyMemtableTakesItToBe) {
  const auto findings = std::make_shared<SkiplistProbe::Factory>();
  const MemoryDb db(findings);
  ASSERT_TRUE(db->Put({}, "key", "value").ok());
  const std::unique_ptr<rocksdb::Iterator> iterator(db->NewIterator({}));
  iterator->SeekToFirst();
  EXPECT_TRUE(findings->handle_is_address);
  EXPECT_GE(findings->iterator_bytes, kSkiplistIteratorBytes);
}

}  // namespace
}  // namespace larder
