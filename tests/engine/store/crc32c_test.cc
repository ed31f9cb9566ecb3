// The CRC that replaces RocksDB's own is right, and RocksDB uses it.

#include "engine/rocksdb_support/crc32c.h"

#include <dlfcn.h>
#include <isa-l/crc.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <string>

#include "engine/storage/storage.h"
#include "tests/engine/engine_fixture.h"

namespace {

thread_local size_t accelerated_bytes = 0;

}  // namespace

// Stands before ISA-L's function in this program, and counts what goes through it. The linker then
// sees no need for the library, so this loads it.
extern "C" unsigned crc32_iscsi(unsigned char* bytes, int size, unsigned state) {
  static const auto next = reinterpret_cast<decltype(&crc32_iscsi)>(
      dlsym(dlopen("libisal.so.2", RTLD_NOW), "crc32_iscsi"));
  accelerated_bytes += size;
  return next(bytes, size, state);
}

namespace larder {
namespace {

using Extend = uint32_t (*)(uint32_t before, const char* bytes, size_t size);

// rocksdb::crc32c::Extend, as the program has it (RTLD_DEFAULT) or the library (RTLD_NEXT).
Extend FindExtend(void* place) {
  return reinterpret_cast<Extend>(dlsym(place, "_ZN7rocksdb6crc32c6ExtendEjPKcm"));
}

// The usual check value, and those of RFC 3720, B.4.
TEST(Crc32cTest, GivesThePublishedValues) {
  std::string ascending(32, '\0');
  std::iota(ascending.begin(), ascending.end(), '\0');
  EXPECT_EQ(Crc32c(""), 0);
  EXPECT_EQ(Crc32c("123456789"), 0xe3069283);
  EXPECT_EQ(Crc32c("6789", Crc32c("12345")), 0xe3069283);
  EXPECT_EQ(Crc32c(std::string(32, '\0')), 0x8a9136aa);
  EXPECT_EQ(Crc32c(std::string(32, '\xff')), 0x62a8ab43);
  EXPECT_EQ(Crc32c(ascending), 0x46dd794e);
  EXPECT_EQ(Crc32c(std::string(ascending.rbegin(), ascending.rend())), 0x113fdb5c);
}

TEST(Crc32cTest, TheOverrideAgreesWithRocksDbAtEveryLengthAndAlignment) {
  constexpr size_t kAlignments = 64;
  constexpr size_t kShortBytes = 1100;
  constexpr size_t kLogBlockBytes = 32 << 10;
  const Extend ours = FindExtend(RTLD_DEFAULT);
  const Extend theirs = FindExtend(RTLD_NEXT);
  ASSERT_NE(theirs, nullptr) << "RocksDB no longer has the function";
  ASSERT_NE(ours, theirs) << "the program does not export its own";

  std::mt19937 random(1);
  std::string bytes(2 << 20, '\0');
  std::ranges::generate(bytes, [&random] { return static_cast<char>(random()); });
  const auto agree = [&](size_t start, size_t size) {
    const uint32_t before = random() % 4 == 0 ? 0 : random();
    return ours(before, &bytes[start], size) == theirs(before, &bytes[start], size);
  };
  for (size_t size = 0; size <= kShortBytes; ++size) {
    for (size_t start = 0; start < kAlignments; ++start) {
      ASSERT_TRUE(agree(start, size)) << size << " bytes from " << start;
    }
  }
  // Every length that a fragment of the log can have, and a few of a table's blocks.
  for (size_t size = kShortBytes; size < bytes.size() - kAlignments;
       size += size < kLogBlockBytes ? 1 : size / 7) {
    ASSERT_TRUE(agree(random() % kAlignments, size)) << size << " bytes";
  }
}

using Crc32cOverrideTest = EngineTest;

TEST_F(Crc32cOverrideTest, AllThatIsWrittenToTheLogGoesThroughIt) {
  const Record record = Record::Present("flibrary", "#!" + std::string(100'000, 'x'));
  const size_t before = accelerated_bytes;
  ASSERT_EQ(engine_->keyspace().storage().store().Write({&record, 1}, IoMode::kMayWait, nullptr),
            OkStatus());
  EXPECT_GE(accelerated_bytes - before, record.value().size());
}

}  // namespace
}  // namespace larder
