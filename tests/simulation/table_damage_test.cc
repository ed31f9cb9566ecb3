// Whichever block of whichever table cannot be read, every reader gives the whole answer or an
// error that names the file.

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <rocksdb/db.h>
#include <rocksdb/table.h>

#include <filesystem>
#include <fstream>
#include <set>

#include "encoding/keys.h"
#include "engine/keys/key_copy.h"
#include "engine/keys/key_scan.h"
#include "engine/keys/key_size.h"
#include "engine/recovery/salvage_copy.h"
#include "engine/rocksdb_support/versions.h"
#include "engine/salvage/salvage.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/storage/storage.h"
#include "engine/store/store_options.h"
#include "engine/transaction/database.h"
#include "engine/transaction/key_locks.h"
#include "engine/types/hash/hash.h"
#include "engine/types/list/list.h"
#include "engine/types/set/set_algebra.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "engine/types/stream/stream.h"
#include "engine/types/string/chunks.h"
#include "engine/types/string/string.h"
#include "engine/types/type_table.h"
#include "tests/simulation/machine.h"
#include "tests/simulation/simulation.h"
#include "tests/simulation/table_blocks.h"

namespace larder::simulation {
namespace {

constexpr int kElementsPerLevel = 20;
constexpr std::array kLargeKeys = {"hash", "list", "set", "stream", "string", "zset"};

std::string Text(int level, int number) { return fmt::format("{}:{:0100}", level, number); }

// Each level adds to every large value, and overwrites some of what lies below.
Status ChangeLargeValues(Database db, int level) {
  ASSIGN_OR_RETURN(Hash hash, Hash::Open(db, "hash"));
  ASSIGN_OR_RETURN(List list, List::Open(db, "list"));
  ASSIGN_OR_RETURN(Set set, Set::Open(db, "set"));
  ASSIGN_OR_RETURN(Stream stream, Stream::Open(db, "stream"));
  ASSIGN_OR_RETURN(String string, String::Open(db, "string"));
  ASSIGN_OR_RETURN(SortedSet zset, SortedSet::Open(db, "zset"));
  for (int i = 0; i < kElementsPerLevel; ++i) {
    const std::string text = Text(level, i);
    const std::array<std::string_view, 2> pair = {"field", text};
    RETURN_IF_ERROR(hash.Set(i % 4 == 0 ? Text(0, i) : text, text + text).status());
    RETURN_IF_ERROR(list.Push(List::End::kTail, pair));
    RETURN_IF_ERROR(set.Add(text).status());
    RETURN_IF_ERROR(stream.Add({}, pair).status());
    RETURN_IF_ERROR(string.Write((i * 5 + level) * kChunkBytes / 2 + i * kChunkBytes, text));
    RETURN_IF_ERROR(zset.Add({.member = text, .score = 1.0 * i}, {}).status());
  }
  for (const Status& status : {hash.Save(""), list.Save(""), set.Save(""), stream.Save(""),
                               string.Save(""), zset.Save("")}) {
    RETURN_IF_ERROR(status);
  }
  return OkStatus();
}

Status ChangeSmallKeys(Database db, int level) {
  for (int i = 0; i < 60; ++i) {
    const std::string key = fmt::format("key:{:02}:{}", i, i % 2 == 0 ? level : 0);
    RETURN_IF_ERROR(String::Set(db, key, Text(level, i)));
    if (i % 6 == 0) RETURN_IF_ERROR(db.Delete(fmt::format("key:{:02}:{}", i, level + 1)).status());
  }
  return OkStatus();
}

// Deletes an object and a database of the level below, as the reclaimer does with large ones, and
// leaves their like for the level above.
Status ReplaceDeletedRanges(Database db) {
  Transaction& txn = db.txn();
  const Database other(txn, 1);
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Find("replaced"));
  if (entry) {
    const RecordKey elements = ObjectPrefix(entry->metadata.object);
    const DatabaseId flushed = other.id();
    RETURN_IF_ERROR(db.Delete("replaced").status());
    other.Flush();
    txn.Delete(GarbageKey(entry->metadata.object));
    txn.Delete(GarbageKey(flushed));
    txn.DeleteUnreachable(elements, PrefixEnd(elements));
    txn.DeleteUnreachable(MetadataKey(flushed, {}), PrefixEnd(MetadataKey(flushed, {})));
  }
  RETURN_IF_ERROR(String::Set(other, "key", "value"));
  return String::Set(db, "replaced", std::string(2 * kChunkBytes, 'r'));
}

Status Send(Database db, std::string_view key, Model& model) {
  ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Find(key));
  if (!entry) return OkStatus();
  const std::unique_ptr<SnapshotSink> sink = NewModelBuilder(model);
  ASSIGN_OR_RETURN(ValueSink* const value, sink->BeginKey({0, key, kNever}));
  return RowFor(entry->metadata.type).send(db, key, *entry, *value);
}

// Puts what it sees into `seen`, as values or as the names of keys.
using Reader = std::function<Status(Database db, Model& seen)>;

Status Note(Model& seen, std::string name) {
  static const auto kNothing = std::make_shared<const Value>();
  seen[{0, std::move(name)}] = kNothing;
  return OkStatus();
}

// Reads a hash, a set or a sorted set in several steps, of which none can count it.
template <typename Collection, typename Visitor>
Status ScanAll(Database db, std::string_view key, const Visitor& visit) {
  ASSIGN_OR_RETURN(const Collection collection, Collection::Open(db, key));
  uint64_t cursor = 0;
  do {
    ASSIGN_OR_RETURN(cursor, collection.Scan(cursor, 50, visit));
  } while (cursor != 0);
  return OkStatus();
}

Status ScanAllKeys(Database db, std::string_view pattern, uint64_t count, Model& seen) {
  const auto note = [&](std::string_view key) { Note(seen, std::string(key)).IgnoreError(); };
  uint64_t cursor = 0;
  do {
    ASSIGN_OR_RETURN(cursor, ScanKeys(db, {pattern}, cursor, count, note));
  } while (cursor != 0);
  return OkStatus();
}

std::map<std::string, Reader> Readers(Machine& machine) {
  std::map<std::string, Reader> readers;
  readers["export"] = [](Database db, Model& seen) {
    return ExportSnapshot(db.txn().keyspace(), *NewModelBuilder(seen));
  };
  readers["verify"] = [&machine](Database db, Model& seen) -> Status {
    ASSIGN_OR_RETURN(seen, ReadVerified(db.txn().keyspace(), machine));
    return OkStatus();
  };
  readers["stats"] = [](Database any, Model& seen) {
    return ForEachKey(any.txn(), {}, [&](Database db, std::string_view key, const Entry& entry) {
      const StatusOr<uint64_t> bytes = KeyBytes(db, key, entry, Precision::kExact);
      return bytes.ok() ? Note(seen, fmt::format("{} {}", key, *bytes)) : bytes.status();
    });
  };
  readers["KEYS *"] = [](Database db, Model& seen) { return ScanAllKeys(db, "*", 9999, seen); };
  readers["KEYS k*"] = [](Database db, Model& seen) { return ScanAllKeys(db, "k*", 9999, seen); };
  readers["SCAN"] = [](Database db, Model& seen) { return ScanAllKeys(db, "*", 50, seen); };
  readers["HSCAN"] = [](Database db, Model& seen) {
    return ScanAll<Hash>(db, "hash", [&](std::string_view field, std::string_view value) {
      return Note(seen, fmt::format("{} {}", field, value));
    });
  };
  readers["SSCAN"] = [](Database db, Model& seen) {
    return ScanAll<Set>(db, "set",
                        [&](std::string_view member) { return Note(seen, std::string(member)); });
  };
  readers["ZSCAN"] = [](Database db, Model& seen) {
    return ScanAll<SortedSet>(
        db, "zset", [&](ScoredMember each) { return Note(seen, std::string(each.member)); });
  };
  readers["SUNION"] = [](Database db, Model& seen) -> Status {
    ASSIGN_OR_RETURN(const Set set, Set::Open(db, "set"));
    return Unite(db.txn(), std::array{set, set},
                 [&](std::string_view member) { return Note(seen, std::string(member)); });
  };
  for (const std::string key : kLargeKeys) {
    readers["DUMP " + key] = [key](Database db, Model& seen) { return Send(db, key, seen); };
    readers["COPY " + key] = [key](Database db, Model& seen) -> Status {
      ASSIGN_OR_RETURN(const std::optional<Entry> entry, db.Find(key));
      if (entry) RETURN_IF_ERROR(StoreCopy(db, key, *entry, db, "copy"));
      return Send(db, "copy", seen);
    };
  }
  return readers;
}

bool Mentions(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

// A store with tables on every level, which below the first are several for each kind of record.
class TableDamage : public testing::Test {
 protected:
  struct Table {
    std::string path;
    int level;
    size_t data_bytes;
    // A walk through the records of its kind comes to it from another table of its level.
    bool follows_another;
  };

  void SetUp() override {
    options_.budget = MemoryBudget::For(64 << 20);
    options_.budget.command = 1 << 20;
    for (int level = kLastLevel; level >= 0; --level) {
      ASSERT_EQ(Write(level), OkStatus());
      ASSERT_NO_FATAL_FAILURE(MoveLogTo(level));
    }
    const std::unique_ptr<Engine> engine = *Open(Access::kReadOnly);
    for (const auto& [name, reader] : readers_) {
      ASSERT_EQ(Read(*engine, reader, answers_[name]), OkStatus()) << name;
      ASSERT_FALSE(answers_[name].empty()) << name;
    }
    // What has been deleted as a range stays deleted, and the test has the levels that it claims.
    ASSERT_EQ(std::ranges::count(whole(), 1, [](const auto& key) { return key.first.first; }), 1);
    std::set<int> levels;
    for (const Table& table : tables_) levels.insert(table.level);
    ASSERT_EQ(levels.size(), kLastLevel + 1);
  }

  StatusOr<std::unique_ptr<Engine>> Open(Access access) {
    options_.access = access;
    return Engine::Open(options_);
  }

  Status Write(int level) {
    ASSIGN_OR_RETURN(const std::unique_ptr<Engine> engine, Open(Access::kReadWrite));
    KeyLocks locks(engine->keyspace().lock_table());
    locks.AddEverything();
    return engine->keyspace().Run(locks, [level](Transaction& txn) {
      RETURN_IF_ERROR(ChangeLargeValues(Database(txn, 0), level));
      RETURN_IF_ERROR(ChangeSmallKeys(Database(txn, 0), level));
      return ReplaceDeletedRanges(Database(txn, 0));
    });
  }

  // With small files, blocks and partitions, so that little data makes many of each.
  void MoveLogTo(int level) {
    rocksdb::Options options = StoreOptions(StoreSizes::For(options_.budget, 64 << 20),
                                            Compression::kTight, NewBlockCache(options_.budget));
    options.env = options_.env;
    options.disable_auto_compactions = true;
    options.level_compaction_dynamic_level_bytes = false;
    auto* const layout = options.table_factory->GetOptions<rocksdb::BlockBasedTableOptions>();
    layout->block_size = 512;
    layout->metadata_block_size = 64;
    std::unique_ptr<rocksdb::DB> db;
    ASSERT_TRUE(OpenRocksDb(options, machine_.store_path(), /*read_only=*/false, db).ok());
    rocksdb::ColumnFamilyMetaData files;
    db->GetColumnFamilyMetaData(&files);
    ASSERT_EQ(files.levels[0].files.size(), 1);
    if (level == 0) return ListTables(*db);
    rocksdb::CompactionOptions compaction;
    compaction.compression = rocksdb::kNoCompression;
    compaction.output_file_size_limit = 4 << 10;
    ASSERT_TRUE(db->CompactFiles(compaction, {files.levels[0].files[0].name}, level).ok());
  }

  void ListTables(rocksdb::DB& db) {
    rocksdb::TablePropertiesCollection properties;
    ASSERT_TRUE(db.GetPropertiesOfAllTables(&properties).ok());
    rocksdb::ColumnFamilyMetaData files;
    db.GetColumnFamilyMetaData(&files);
    for (const rocksdb::LevelMetaData& level : files.levels) {
      char kind = 0;
      for (const rocksdb::SstFileMetaData& file : level.files) {
        const std::string path = machine_.store_path() + file.name;
        tables_.push_back({path, level.level, properties.at(path)->data_size,
                           std::exchange(kind, file.smallestkey[0]) == file.smallestkey[0]});
      }
    }
  }

  // Changes nothing, since it never commits.
  static Status Read(Engine& engine, const Reader& reader, Model& seen) {
    Transaction txn(engine.keyspace());
    txn.Begin(IoMode::kMayWait);
    return reader(Database(txn, 0), seen);
  }

  // Calls `check` with a flipped bit in one block after another. By default a table gets only some
  // of the flips, such that each level gets every kind.
  void ForEachFlip(const std::function<void(const Table&)>& check) {
    const bool all = Setting("LARDER_DAMAGE_DENSITY", 1) > 1;
    for (int level = 0; level <= kLastLevel; ++level) {
      std::map<std::string, std::vector<std::pair<const Table*, size_t>>> places;
      for (const Table& table : tables_) {
        if (table.level != level) continue;
        for (const auto& [block, offset] : LocateBlocks(bytes(table), table.data_bytes)) {
          // RocksDB's iterators take another way into these than into the first of a kind.
          if (all || table.follows_another || level == 0 || block == "range tombstones") {
            places[block].emplace_back(&table, offset);
          }
        }
      }
      // The last level has no use for range tombstones.
      ASSERT_EQ(places.size(), level == kLastLevel ? 15 : 16) << "level " << level;
      for (auto& [block, some] : places) {
        if (!all) some = {some[chance_.Below(some.size())]};
        for (const auto& [table, offset] : some) {
          SCOPED_TRACE(fmt::format("the {} of {} on level {}", block, table->path, level));
          // The highest bit would only continue the footer's last number with its padding.
          const auto bit = static_cast<char>(1 << chance_.Below(7));
          bytes(*table)[offset] ^= bit;
          check(*table);
          bytes(*table)[offset] ^= bit;
          if (HasFailure()) return;
        }
      }
    }
  }

  // Returns whether any reader has failed.
  bool ExpectWholeOrNamed(const Table& table) {
    const std::string name = std::filesystem::path(table.path).filename();
    const StatusOr<std::unique_ptr<Engine>> engine = Open(Access::kReadOnly);
    if (!engine.ok()) {
      EXPECT_TRUE(Mentions(MessageOf(engine.status()), name)) << engine.status();
      return true;
    }
    bool failed = false;
    for (const auto& [reader_name, reader] : readers_) {
      Model seen;
      const Status status = Read(**engine, reader, seen);
      failed |= !status.ok();
      if (status.ok()) {
        EXPECT_EQ(Difference(seen, answers_[reader_name]), "") << reader_name;
      } else {
        EXPECT_TRUE(Mentions(MessageOf(status), name)) << reader_name << ": " << status;
      }
    }
    return failed;
  }

  std::string& bytes(const Table& table) { return machine_.disk.state[table.path]; }
  const Model& whole() { return answers_["export"]; }

  Machine machine_;
  EngineOptions options_ = machine_.options();
  Chance chance_{Setting("LARDER_SEED", 1)};
  const std::map<std::string, Reader> readers_ = Readers(machine_);
  std::map<std::string, Model> answers_;
  std::vector<Table> tables_;
};

TEST_F(TableDamage, AFlippedBitGivesEachReaderTheWholeAnswerOrAnError) {
  ForEachFlip([this](const Table& table) {
    EXPECT_TRUE(ExpectWholeOrNamed(table)) << "not even verify has noticed";
  });
}

TEST_F(TableDamage, AReadThatFailsOnceGivesEachReaderTheWholeAnswerOrAnError) {
  const std::unique_ptr<Engine> engine = *Open(Access::kReadOnly);
  engine->keyspace().storage().store().SetCacheCapacity(0);
  size_t errors = 0;
  for (const auto& [name, reader] : readers_) {
    // The first read after each change of table, since only a few of the many can be tried.
    std::vector<uint64_t> entries;
    std::set<std::string, std::less<>> entered;
    uint64_t reads = 0;
    uint64_t failing = UINT64_MAX;
    machine_.disk.read_hook = [&](std::string_view path) {
      if (failing == UINT64_MAX && entered.emplace(path).second) entries.push_back(reads);
      return reads++ == failing;
    };
    Model seen;
    ASSERT_EQ(Read(*engine, reader, seen), OkStatus());
    for (size_t tries = 0; tries < 10 * Setting("LARDER_DAMAGE_DENSITY", 1); ++tries) {
      // Trees are then read from the hot cache.
      if (entries.empty()) break;
      failing = entries[chance_.Below(entries.size())] + chance_.Below(3);
      reads = 0;
      seen.clear();
      const Status status = Read(*engine, reader, seen);
      if (!status.ok()) ++errors;
      EXPECT_TRUE(status.ok() ? Difference(seen, answers_[name]).empty()
                              : Mentions(MessageOf(status), Disk::kFailure))
          << name << ", read " << failing << ": " << status;
    }
  }
  machine_.disk.read_hook = [](std::string_view) { return false; };
  EXPECT_GT(errors, readers_.size()) << "the reads do not reach the disk";
}

TEST_F(TableDamage, ACompactionThatMeetsAFlippedBitLosesNothing) {
  const Disk::State sound = machine_.disk.state;
  ForEachFlip([&](const Table& table) {
    const Disk::State damaged = machine_.disk.state;
    if (StatusOr<std::unique_ptr<Engine>> engine = Open(Access::kReadWrite); engine.ok()) {
      (*engine)->keyspace().storage().store().Compact("", "").IgnoreError();
      engine = nullptr;
      Disk::State& disk = machine_.disk.state;
      if (disk.names.contains(table.path)) {
        disk[table.path] = sound.files.at(sound.names.at(table.path)).bytes;
      }
      Model seen;
      EXPECT_EQ(ExportSnapshot((*Open(Access::kReadOnly))->keyspace(), *NewModelBuilder(seen)),
                OkStatus());
      EXPECT_EQ(Difference(seen, whole()), "");
    }
    machine_.disk.state = damaged;
  });
}

// Salvage reads real files.
TEST_F(TableDamage, SalvageReportsEachKeyThatItLosesOrMayHaveWrong) {
  const auto save = [this](const std::string& path) {
    std::ofstream(path, std::ios::binary) << machine_.disk.state[path];
  };
  std::filesystem::create_directories(machine_.store_path());
  std::ranges::for_each(machine_.disk.state.Paths(), save);
  const auto salvage = [this](Model& saved) {
    std::string report;
    SalvageCopy copy([&report](std::string_view line) { report.append(line) += '\n'; });
    EXPECT_EQ(copy.Make(options_.dir, options_.dir), OkStatus());
    if (HasFailure()) return report;
    EXPECT_EQ(Salvage::Open(copy)->Send(*NewModelBuilder(saved), {}).status(), OkStatus());
    return report;
  };
  Model saved;
  ASSERT_EQ(salvage(saved), "");
  ASSERT_EQ(Difference(saved, whole()), "");

  std::string restored = tables_.front().path;
  ForEachFlip([&](const Table& table) {
    save(std::exchange(restored, table.path));
    save(table.path);
    saved.clear();
    const std::string report = salvage(saved);
    if (Difference(saved, whole()).empty()) return;
    EXPECT_TRUE(Mentions(report, std::filesystem::path(table.path).filename().string())) << report;
    for (const auto& [key, value] : saved) {
      const auto right = whole().find(key);
      if (right != whole().end() && *right->second == *value) continue;
      EXPECT_TRUE(
          Mentions(report,
                   fmt::format("doubtful: database {}, key \"{}\"", key.first, key.second)) ||
          Mentions(report, "doubtful: which keys are in which database") ||
          Mentions(report, fmt::format("doubtful: every key saved in database {}:", key.first)))
          << key.second << " is wrong: " << report;
    }
    for (const auto& [key, value] : whole()) {
      if (saved.contains(key)) continue;
      EXPECT_TRUE(
          Mentions(report, fmt::format("lost: database {}, key \"{}\"", key.first, key.second)) ||
          Mentions(report, "lost: any keys between") || Mentions(report, "lost: a table") ||
          Mentions(report, "doubtful: every key saved in database"))
          << key.second << " is missing: " << report;
    }
  });
}

}  // namespace
}  // namespace larder::simulation
