#include "engine/write_back/write_back_store.h"

#include <gtest/gtest.h>

#include <filesystem>
#include <map>
#include <random>

#include "engine/store/store.h"

namespace larder {
namespace {

using enum IoMode;
using Contents = std::map<std::string, std::string>;

std::string KeyOf(uint64_t number) {
  return std::string(ElementKey(ObjectId{1 + number / 1000}, 'f').AppendFixed64(number).view());
}

Contents ReadAll(WriteBackStore::Iterator& records) {
  Contents contents;
  StatusOr<bool> found = records.Seek("");
  for (; found.value_or(false); found = records.Next()) {
    contents[std::string(records.key())] = records.value();
  }
  EXPECT_EQ(found.status(), OkStatus());
  return contents;
}

class WriteBackStoreTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_NE(mkdtemp(path_.data()), nullptr);
    directory_.emplace(Directory::Open(path_, Access::kReadWrite).value());
    store_ = Store::Open(*directory_, Access::kReadWrite, MemoryBudget::For(0), nullptr).value();
    Crash();
  }

  ~WriteBackStoreTest() override {
    records_.reset();
    store_.reset();
    std::filesystem::remove_all(path_);
  }

  // Forgets all that is in memory.
  void Crash(size_t limit = 64 << 10) {
    records_.emplace(*store_, [] {});
    ASSERT_EQ(records_->Load(), OkStatus());
    records_->SetLimit(limit);
    records_->StartDeferring();
  }

  void Write(const Record& record, bool has_base = true) {
    const std::string key(record.key());
    const auto old = model_.find(key);
    const Record base =
        has_base && old != model_.end() ? Record::Present(key, old->second) : Record();
    ASSERT_EQ(records_->Write({&record, 1}, {&base, 1}, kMayWait, nullptr), OkStatus());
    if (record.present()) {
      model_[key] = record.value();
    } else if (record.state() == Record::State::kAbsent) {
      model_.erase(key);
    } else {
      model_.erase(model_.lower_bound(key), model_.lower_bound(std::string(record.value())));
    }
  }

  void Edit(uint64_t number) {
    const auto old = model_.find(KeyOf(number));
    std::string value = old == model_.end() ? std::string(400, 'x') : old->second;
    value.replace(random_() % value.size(), random_() % 8, std::to_string(random_() % 100000));
    Write(Record::Present(KeyOf(number), value));
  }

  void FinishRound() {
    records_->BeginRound();
    while (records_->current_round() != 0) ASSERT_EQ(records_->ContinueRound(kMayWait), OkStatus());
  }

  WriteBackStore::Iterator Elements() const { return {*records_, "e", "f", kMayWait}; }

  void ExpectModel() {
    WriteBackStore::Iterator elements = Elements();
    ASSERT_EQ(ReadAll(elements), model_);
    for (const auto& [key, value] : model_)
      ASSERT_EQ(records_->Read(key, kMayWait)->value(), value);
  }

  std::string path_ = testing::TempDir() + "larder-XXXXXX";
  std::optional<Directory> directory_;
  std::unique_ptr<Store> store_;
  std::optional<WriteBackStore> records_;
  Contents model_;
  std::mt19937_64 random_{1};
};

TEST_F(WriteBackStoreTest, ARecordThatChangesOftenIsWrittenOnce) {
  Crash(/*limit=*/1 << 20);
  Write(Record::Present(KeyOf(0), std::string(4000, 'x')));
  store_->TakeWrites();
  for (int count = 0; count < 100; ++count) Edit(0);
  EXPECT_LT(store_->TakeWrites().bytes, 100U * 50);
  EXPECT_EQ(store_->Read(KeyOf(0), kMayWait)->value(), std::string(4000, 'x'));
  FinishRound();
  EXPECT_LT(store_->TakeWrites().bytes, 5000U);
  EXPECT_EQ(store_->Read(KeyOf(0), kMayWait)->value(), model_[KeyOf(0)]);
  EXPECT_FALSE(store_->Read(PatchLogKey(0), kMayWait)->present());
  EXPECT_EQ(records_->usage().dirty_records, 0U);
}

TEST_F(WriteBackStoreTest, NewRecordsAndLargeReplacementsAreNotWrittenTwice) {
  for (const char byte : {'a', 'b'}) Write(Record::Present(KeyOf(0), std::string(4000, byte)));
  EXPECT_EQ(records_->fullness(), 0);
  EXPECT_LT(store_->TakeWrites().bytes, 8100U);
}

TEST_F(WriteBackStoreTest, AnIteratorSeesOneMoment) {
  for (uint64_t number = 0; number < 200; ++number) Edit(number % 100);
  WriteBackStore::Iterator elements = Elements();
  const Contents before = model_;
  for (uint64_t number = 50; number < 150; ++number) Edit(number);
  Write(Record::Absent(KeyOf(3)));
  FinishRound();
  EXPECT_EQ(ReadAll(elements), before);
}

TEST_F(WriteBackStoreTest, WritersAloneKeepTheDirtyRecordsBounded) {
  for (uint64_t count = 0; count < 5000; ++count) {
    Edit(count % 1000);
    ASSERT_LT(records_->usage().dirty_bytes, 17U * (64 << 10) / 10);
  }
  EXPECT_GT(records_->usage().rounds, 10U);
}

TEST_F(WriteBackStoreTest, AnyMixOfWritesRoundsAndCrashesKeepsTheData) {
  for (int step = 0; step < 6000; ++step) {
    // An object is never used again once it has been deleted as a range.
    const uint64_t number = step / 1000 * 1000 + random_() % 60;
    const uint64_t choice = random_() % 100;
    if (step % 1000 == 999) {
      const RecordKey prefix = ObjectPrefix(ObjectId{1 + number / 1000});
      Write(Record::RangeDeleted(prefix, PrefixEnd(prefix)));
    } else if (choice < 70) {
      Edit(number);
    } else if (choice < 76) {
      Write(Record::Absent(KeyOf(number)));
    } else if (choice < 84) {
      const std::string value(choice % 2 == 0 ? 100 : 3000, static_cast<char>(step));
      Write(Record::Present(KeyOf(number), value), /*has_base=*/choice < 80);
    } else if (choice < 94) {
      records_->BeginRound();
      ASSERT_EQ(records_->ContinueRound(kMayWait), OkStatus());
    } else if (choice < 98) {
      Crash();
    } else {
      ASSERT_NO_FATAL_FAILURE(ExpectModel()) << step;
    }
  }
  ExpectModel();
}

TEST_F(WriteBackStoreTest, ManyScatteredChangesOfARecordSurviveACrash) {
  Crash(/*limit=*/64 << 20);
  for (uint64_t number = 0; number < 3; ++number) {
    Write(Record::Present(KeyOf(number), std::string(4000, 'x')));
  }
  for (uint64_t count = 0; count < 3000; ++count) Edit(count % 3);
  Write(Record::Absent(KeyOf(1)));
  Write(Record::Present(KeyOf(2), std::string(4000, 'y')));
  for (int count = 0; count < 300; ++count) Edit(2);
  ASSERT_EQ(records_->usage().rounds, 0U);
  Crash();
  ExpectModel();
}

TEST_F(WriteBackStoreTest, APatchThatHasLostItsBaseIsAnErrorForThatRecordAlone) {
  for (uint64_t count = 0; count < 4; ++count) Edit(count % 2);
  const Record wrong = Record::Present(KeyOf(0), std::string(400, 'y'));
  ASSERT_EQ(store_->Write({&wrong, 1}, kMayWait, nullptr), OkStatus());
  for (int start = 0; start < 2; ++start) {
    Crash();
    FinishRound();
    EXPECT_TRUE(absl::IsDataLoss(records_->Read(KeyOf(0), kMayWait).status()));
    EXPECT_TRUE(absl::IsDataLoss(Elements().Seek("").status()));
    EXPECT_EQ(records_->Read(KeyOf(1), kMayWait)->value(), model_[KeyOf(1)]);
  }
  Write(Record::Present(KeyOf(0), "new"), /*has_base=*/false);
  Crash();
  ExpectModel();
}

TEST_F(WriteBackStoreTest, ALogWithAGapIsRefusedUnlessSomebodyHearsOfIt) {
  for (int count = 0; count < 4; ++count) Edit(0);
  const Record gap = Record::Absent(PatchLogKey(1));
  ASSERT_EQ(store_->Write({&gap, 1}, kMayWait, nullptr), OkStatus());
  WriteBackStore reader(*store_, [] {});
  EXPECT_EQ(reader.Load(), Damaged("the patch log lacks record 1"));
  EXPECT_FALSE(reader.Read(KeyOf(0), kMayWait).ok());
  int reports = 0;
  EXPECT_EQ(reader.Load([&](const Status&) { ++reports; }), OkStatus());
  EXPECT_EQ(reports, 1);
}

TEST_F(WriteBackStoreTest, WithoutItsMarkALogBringsNoDeletedRecordBack) {
  Crash(/*limit=*/64 << 20);
  // So many that the round deletes them as a range.
  for (int count = 0; count < 300; ++count) Write(Record::Present(KeyOf(0), std::to_string(count)));
  FinishRound();
  Write(Record::Absent(KeyOf(0)));
  for (int count = 0; count < 3; ++count) Edit(1);
  const Record malformed = Record::Present(AppliedMarkKey(), "\xff");
  ASSERT_EQ(store_->Write({&malformed, 1}, kMayWait, nullptr), OkStatus());
  records_.emplace(*store_, [] {});
  int reports = 0;
  ASSERT_EQ(records_->Load([&](const Status&) { ++reports; }), OkStatus());
  EXPECT_EQ(reports, 1);
  ExpectModel();
}

}  // namespace
}  // namespace larder
