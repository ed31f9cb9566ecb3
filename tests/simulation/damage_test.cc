// Every torn tail opens, and no damage goes unnamed.

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <rocksdb/env.h>

#include "engine/recovery/log_format.h"
#include "engine/recovery/recovery.h"
#include "engine/recovery/store_files.h"
#include "engine/storage/storage.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "tests/simulation/machine.h"
#include "tests/simulation/simulation.h"

namespace larder::simulation {
namespace {

constexpr size_t kHeaderBytes = 7;
constexpr size_t kBlockBytes = 32768;

// A store that was killed with tables, a full log whose flush had not begun, and a newer log.
class Damage : public testing::Test {
 protected:
  void SetUp() override {
    engine_ = *Engine::Open(machine_.options());
    for (int table = 0; table < 2; ++table) {
      for (int i = 0; i < 6; ++i) Commit();
      ASSERT_EQ(engine_->keyspace().storage().store().Flush(), OkStatus());
      while (machine_.RunJob()) continue;
    }
    while (disk().Paths(".log").size() < 2) Commit();
    for (int i = 0; i < 3; ++i) Commit();
    unsynced_ = disk();
    ASSERT_EQ(engine_->keyspace().storage().commits().Sync(), OkStatus());
    synced_ = disk();
    engine_.reset();
    disk() = synced_;
    logs_ = disk().Paths(".log");
    manifest_ = Read().manifest.path;
    ASSERT_EQ(logs_.size(), 2);
    ASSERT_GT(disk()[logs_[0]].size(), kBlockBytes);
  }

  void Commit() {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddEverything();
    const auto run = [this](Transaction& txn) { return RunCommands(txn, model_, chance_); };
    ASSERT_EQ(engine_->keyspace().Run(locks, run), OkStatus());
    ASSERT_EQ(engine_->keyspace().storage().commits().WriteLog(IoMode::kMayWait), OkStatus());
  }

  Disk::State& disk() { return machine_.disk.state; }
  StoreFiles Read() { return ReadStoreFiles(*machine_.options().env, machine_.store_path()); }

  StatusOr<Model> OpenAndRead(Access access) {
    EngineOptions options = machine_.options();
    options.access = access;
    ASSIGN_OR_RETURN(const std::unique_ptr<Engine> engine, Engine::Open(options));
    return ReadVerified(engine->keyspace(), machine_);
  }

  static testing::AssertionResult Names(const Status& status, const std::string& path) {
    if (MessageOf(status).find(path) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << path << " is not named in: " << status;
  }

  // Opening for writing must fail, and change nothing.
  testing::AssertionResult IsRefused(const std::string& path) {
    const Disk::Names before = disk().names;
    const Status status = OpenAndRead(Access::kReadWrite).status();
    if (disk().names != before) return testing::AssertionFailure() << "files changed: " << status;
    return Names(status, path);
  }

  void Flip(const std::string& path, size_t bit) {
    char& byte = disk()[path][bit / 8];
    byte = static_cast<char>(byte ^ 1 << bit % 8);
  }

  // Where the fragments of a log or of the MANIFEST start.
  std::vector<size_t> Headers(const std::string& path) {
    const std::string& bytes = disk()[path];
    std::vector<size_t> headers;
    for (size_t at = 0; at < bytes.size();) {
      headers.push_back(at);
      at += kHeaderBytes + static_cast<uint8_t>(bytes[at + 4]) +
            (size_t{static_cast<uint8_t>(bytes[at + 5])} << 8);
      if (const size_t room = kBlockBytes - at % kBlockBytes; room < kHeaderBytes) at += room;
    }
    return headers;
  }

  Machine machine_;
  Chance chance_{7};
  Model model_;
  std::unique_ptr<Engine> engine_;
  Disk::State unsynced_;
  Disk::State synced_;
  std::vector<std::string> logs_;
  std::string manifest_;
};

TEST_F(Damage, AFlippedBitInALogOrTheManifestIsRefusedByName) {
  // It takes no knowledge of what was synced.
  disk() = unsynced_;
  for (const std::string& path : {logs_[0], logs_[1], manifest_}) {
    const std::vector<size_t> headers = Headers(path);
    for (size_t i = 0; i < headers.size(); ++i) {
      const size_t start = headers[i] * 8;
      const size_t end = 8 * (i + 1 < headers.size() ? headers[i + 1] : disk()[path].size());
      std::vector<size_t> bits = {start + chance_.Below(32), start + chance_.Below(end - start)};
      // The length and the type: all of them in the last records, where a tear could be.
      const size_t stride = i + 3 >= headers.size() ? 1 : 5;
      for (size_t bit = 32 + i % stride; bit < 56; bit += stride) bits.push_back(start + bit);
      for (const size_t bit : bits) {
        Flip(path, bit);
        ASSERT_TRUE(IsRefused(path)) << "bit " << bit - start << " of fragment " << i;
        Flip(path, bit);
      }
    }
  }
  EXPECT_EQ(Difference(*OpenAndRead(Access::kReadWrite), model_), "");
}

TEST_F(Damage, ZerosInTheMiddleOfALogAreRefusedByName) {
  for (const size_t header : Headers(logs_[0])) {
    disk() = unsynced_;
    std::string& bytes = disk()[logs_[0]];
    const size_t length = std::min(kBlockBytes - header % kBlockBytes, size_t{4096});
    if (header + length + 1000 > bytes.size()) break;
    bytes.replace(header, length, length, '\0');
    ASSERT_TRUE(IsRefused(logs_[0])) << "from byte " << header;
  }
}

TEST_F(Damage, ASyncedFileThatIsCutShortIsRefusedByName) {
  for (const std::string& path : {logs_[0], logs_[1], manifest_}) {
    disk() = synced_;
    for (const size_t header : Headers(path)) {
      for (const size_t length : {header, header + 3, header + kHeaderBytes}) {
        disk() = synced_;
        disk()[path].resize(length);
        // Some records of the MANIFEST only say which logs may be deleted.
        const StatusOr<Model> found = OpenAndRead(Access::kReadOnly);
        if (path == manifest_ && found.ok() && Difference(*found, model_).empty()) continue;
        ASSERT_TRUE(IsRefused(path)) << "cut to " << length;
      }
    }
  }
}

TEST_F(Damage, AMissingFileIsRefusedByName) {
  const std::string current = machine_.store_path() + "/CURRENT";
  for (const std::string& path : {logs_[0], disk().Paths(".sst")[0], current, manifest_}) {
    disk() = synced_;
    disk().names.erase(path);
    EXPECT_TRUE(Names(OpenAndRead(Access::kReadWrite).status(), path.substr(path.rfind('/') + 1)));
  }
  // Nothing records the name of the newest log.
  disk() = synced_;
  disk().names.erase(logs_[1]);
  EXPECT_TRUE(IsRefused(logs_[0]));
}

TEST_F(Damage, AFlippedBitInATableIsNamedOrHarmless) {
  const std::string path = disk().Paths(".sst").back();
  const size_t bits = disk()[path].size() * 8;
  // The footer has no checksum, and the index, the filter and the properties lie just before it.
  constexpr size_t kFooterBits = size_t{53} * 8;
  constexpr size_t kTailBits = size_t{1500} * 8;
  const size_t density = Setting("LARDER_DAMAGE_DENSITY", 1);
  const auto stride = [&](size_t bit) -> size_t {
    return bit + kFooterBits >= bits ? 9 : bit + kTailBits >= bits ? 301 : bits / 20;
  };
  for (size_t bit = bits - 1, step = 0; step <= bit; step = stride(bit) / density + 1) {
    Flip(path, bit -= step);
    const StatusOr<Model> found = OpenAndRead(Access::kReadOnly);
    if (found.ok()) {
      EXPECT_EQ(Difference(*found, model_), "") << "bit " << bits - bit << " from the end";
    } else {
      EXPECT_TRUE(Names(found.status(), path)) << "bit " << bits - bit << " from the end";
    }
    Flip(path, bit);
  }
}

TEST_F(Damage, AFlippedBitInATablesVersionIsRefusedByName) {
  const std::string path = disk().Paths(".sst").back();
  const size_t version = (disk()[path].size() - 12) * 8;
  for (size_t bit = version; bit < version + 32; ++bit) {
    Flip(path, bit);
    EXPECT_TRUE(IsRefused(path));
    Flip(path, bit);
  }
}

TEST_F(Damage, EveryTornTailOfAnUnsyncedLogIsAccepted) {
  disk() = unsynced_;
  for (const std::string& path : logs_) {
    const std::string whole = disk()[path];
    for (const size_t header : Headers(path)) {
      for (size_t kept = 0; kept <= kHeaderBytes + 1; ++kept) {
        const size_t length = header + (kept <= kHeaderBytes ? kept : chance_.Below(512));
        for (const size_t zeros_end : {length, length / 512 * 512 + 512, whole.size()}) {
          disk()[path] = whole.substr(0, length);
          disk()[path].resize(std::min(zeros_end, whole.size()));
          const StoreFiles files = Read();
          ASSERT_EQ(files.log_damage, OkStatus()) << length << " bytes, zeros to " << zeros_end;
          if (chance_.OneIn(100)) {
            ASSERT_EQ(OpenAndRead(Access::kReadOnly).status(), OkStatus());
          }
        }
      }
    }
    disk()[path] = whole;
  }
}

// RocksDB may keep such a log until its next flush, and a checkpoint would fail on it.
TEST_F(Damage, AnObsoleteLogWithATornEndIsHiddenFromRocksDb) {
  const std::string path = LogPath(machine_.store_path(), 1);
  const std::string torn = disk()[logs_[1]].substr(0, Headers(logs_[1]).back() + kHeaderBytes);
  rocksdb::Env& env = *machine_.options().env;
  ASSERT_TRUE(rocksdb::WriteStringToFile(&env, torn, path).ok());
  Recovery recovery(env, machine_.store_path());
  ASSERT_EQ(recovery.Check(), OkStatus());
  std::string seen;
  ASSERT_TRUE(rocksdb::ReadFileToString(&recovery.env(), path, &seen).ok());
  EXPECT_EQ(seen.size(), 0);
}

TEST_F(Damage, RecordsAreFramedAsRocksDbFramesThem) {
  std::string copy;
  ScanLog(*machine_.options().env, logs_[0], [&](std::string_view record) {
    AppendLogRecord(copy, record);
    return true;
  });
  EXPECT_TRUE(copy == disk()[logs_[0]]);
}

}  // namespace
}  // namespace larder::simulation
