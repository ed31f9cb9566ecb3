#include "engine/types/list/list.h"

#include <algorithm>
#include <string>
#include <vector>

#include "encoding/discarding_sink.h"
#include "encoding/keys.h"
#include "engine/types/list/list_row.h"
#include "engine/types/record_count.h"
#include "engine/types/type_table.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using namespace std::string_literals;
using Elements = std::vector<std::string>;

struct ElementCollector : DiscardingSink {
  Status Element(std::string_view element) override {
    elements.emplace_back(element);
    return OkStatus();
  }

  Elements elements;
};

class ListTest : public EngineTest {
 protected:
  void Build(const Elements& elements) {
    Commit([&](Database db) {
      const std::unique_ptr<ValueSink> builder = kListRow.new_builder(db, "k");
      RETURN_IF_ERROR(builder->Begin({.type = ValueType::kList}));
      for (const std::string& element : elements) RETURN_IF_ERROR(builder->Element(element));
      return builder->End();
    });
  }

  Entry Stored() {
    std::optional<Entry> entry;
    Commit([&](Database db) {
      ASSIGN_OR_RETURN(entry, db.Find("k"));
      return OkStatus();
    });
    return entry.value();
  }

  Elements Sent() {
    const Entry entry = Stored();
    ElementCollector collector;
    Commit([&](Database db) { return kListRow.send(db, "k", entry, collector); });
    return collector.elements;
  }

  // Makes a change, and verifies the result.
  bool ReplacesObject(const std::function<Status(List&)>& change) {
    const ObjectId before = Stored().metadata.object;
    Commit([&](Database db) {
      ASSIGN_OR_RETURN(List list, List::Open(db, "k"));
      RETURN_IF_ERROR(change(list));
      return list.Save({});
    });
    EXPECT_EQ(Verify(), OkStatus());
    return Stored().metadata.object != before;
  }

  Status Verify() {
    const Entry entry = Stored();
    return TryCommit([&](Database db) { return kListRow.verify(db, "k", entry); });
  }
};

TEST_F(ListTest, APackedListHasTheDocumentedBytes) {
  Build({"ab", "7"});
  EXPECT_EQ(Stored().record.value(), "\x03\x04\x02\x06\x02\x00\x00\x02\x04"s + "ab\x02" + "7");
}

TEST_F(ListTest, SendsWhatItWasBuiltFrom) {
  Elements elements;
  for (size_t size = 0; size < 1500; size += 7) elements.emplace_back(size, 'x');
  Build(elements);
  Reopen();
  EXPECT_EQ(Sent(), elements);
  EXPECT_EQ(Stored().metadata.encoding, RedisEncoding::kQuicklist);
  EXPECT_EQ(Verify(), OkStatus());
}

TEST_F(ListTest, TrimmingMostOfAListLeavesItsObjectBehind) {
  Build(Elements(1000, std::string(200, 'x')));
  EXPECT_FALSE(ReplacesObject([](List& list) { return list.Trim(1, 900); }));
  EXPECT_TRUE(ReplacesObject([](List& list) { return list.Trim(1, 100); }));
  EXPECT_TRUE(ReplacesObject([](List& list) { return list.Trim(1, 5); }));
  EXPECT_TRUE(Stored().metadata.packed());
}

TEST_F(ListTest, AListThatHasDeletedItsLastRecordLeavesNoGarbage) {
  Build({"small", std::string(5000, 'x')});
  const ObjectId object = Stored().metadata.object;
  EXPECT_TRUE(ReplacesObject([](List& list) { return list.PopOne(List::End::kTail).status(); }));
  EXPECT_TRUE(Stored().metadata.packed());
  Commit([&](Database db) {
    EXPECT_FALSE(db.txn().Get(GarbageKey(object))->present());
    return VerifyRecordCount(db.txn(), object, 0);
  });
}

TEST_F(ListTest, ARemovalBeyondTheCommandBudgetRebuildsTheList) {
  options_.budget.command = 4096;
  Reopen();
  const std::string unwanted(500, 'x');
  Elements elements;
  for (int i = 0; i < 600; ++i) elements.push_back(i % 2 ? unwanted : unwanted + std::to_string(i));
  Build(elements);

  EXPECT_TRUE(ReplacesObject(
      [&](List& list) { return list.Remove(unwanted, List::End::kTail, 100).status(); }));
  elements.erase(std::remove(elements.begin() + 400, elements.end(), unwanted), elements.end());
  EXPECT_EQ(Sent(), elements);

  EXPECT_TRUE(ReplacesObject([](List& list) {
    return list.Pop(List::End::kHead, 200, [](std::string_view) { return OkStatus(); });
  }));
  EXPECT_EQ(Sent(), Elements(elements.begin() + 200, elements.end()));
}

TEST_F(ListTest, VerifyFindsAStrayRecord) {
  Build({std::string(5000, 'x')});
  const ObjectId object = Stored().metadata.object;
  Commit([&](Database db) {
    db.txn().Put(ElementKey(object, 'l').AppendOrdered(0).AppendOrdered(9), "stray");
    return OkStatus();
  });
  EXPECT_EQ(Verify(), Damaged("a value has 2 records and accounts for 1"));
}

}  // namespace
}  // namespace larder
