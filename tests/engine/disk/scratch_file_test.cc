#include "engine/disk/scratch_file.h"

#include <gtest/gtest.h>
#include <sys/resource.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "engine/disk/file_scratch_space.h"

namespace larder {
namespace {

constexpr uint64_t kPage = ScratchFile::kPageBytes;

Status OverQuotaError() { return Error("over the quota"); }

class ScratchFileTest : public testing::Test {
 protected:
  ScratchFileTest() { EXPECT_NE(mkdtemp(folder_.data()), nullptr); }
  ~ScratchFileTest() override { std::filesystem::remove_all(folder_); }

  // The sizes of the files in the folder that this process has open.
  std::vector<uint64_t> OpenFiles() const {
    namespace fs = std::filesystem;
    std::vector<uint64_t> sizes;
    for (const fs::directory_entry& entry : fs::directory_iterator("/proc/self/fd")) {
      std::error_code gone;
      if (fs::read_symlink(entry, gone).parent_path() == fs::canonical(folder_)) {
        sizes.push_back(fs::file_size(entry));
      }
    }
    return sizes;
  }

  static std::string AllOf(const ScratchBuffer& buffer) {
    std::string bytes(buffer.size(), '?');
    EXPECT_EQ(buffer.Read(0, bytes), OkStatus());
    return bytes;
  }

  std::string folder_ = testing::TempDir() + "larder-XXXXXX";
};

TEST_F(ScratchFileTest, BuffersThatShareAFileBehaveLikeStrings) {
  std::mt19937 random(1);
  std::string noise(4 * kPage, '\0');
  for (char& byte : noise) byte = static_cast<char>(random());
  // Whole pages as often as not, since the faults would be at their edges.
  const auto size_up_to = [&random](uint64_t most) {
    const uint64_t size = random() % (most + 1);
    return random() % 2 == 0 ? size : size / kPage * kPage;
  };
  ScratchFile file({.folder = folder_});
  std::array buffers = {ScratchBuffer(file), ScratchBuffer(file), ScratchBuffer(file)};
  std::array<std::string, 3> models;
  for (int step = 0; step < 600; ++step) {
    const size_t which = random() % buffers.size();
    ScratchBuffer& buffer = buffers[which];
    std::string& model = models[which];
    const uint64_t action = random() % 4;
    if (action < 2) {
      const std::string bytes = noise.substr(random() % kPage, size_up_to(3 * kPage));
      ASSERT_EQ(buffer.Append(bytes), OkStatus());
      model += bytes;
    } else if (action == 2) {
      std::string taken(random() % 8 == 0 ? model.size() : size_up_to(model.size()), '?');
      ASSERT_EQ(buffer.Take(taken), OkStatus());
      ASSERT_TRUE(model.starts_with(taken)) << "at step " << step;
      model.erase(0, taken.size());
    } else {
      model.resize(size_up_to(model.size()));
      buffer.Truncate(model.size());
    }
    ASSERT_TRUE(AllOf(buffer) == model) << "at step " << step;
  }
}

TEST_F(ScratchFileTest, ItTakesOneDescriptorOnceNeededAndHasNoName) {
  {
    ScratchFile file({.folder = folder_});
    ScratchBuffer first(file);
    ScratchBuffer second(file);
    EXPECT_EQ(OpenFiles().size(), 0);
    EXPECT_EQ(first.Append("a"), OkStatus());
    EXPECT_EQ(second.Append("b"), OkStatus());
    EXPECT_EQ(OpenFiles().size(), 1);
    EXPECT_TRUE(std::filesystem::is_empty(folder_));
  }
  EXPECT_EQ(OpenFiles().size(), 0);
}

TEST_F(ScratchFileTest, AQueueReusesItsPagesAndTheLastToEmptyFreesTheSpace) {
  ScratchFile file({.folder = folder_});
  ScratchBuffer queue(file);
  std::string page(kPage, 'a');
  ASSERT_EQ(queue.Append(page), OkStatus());
  for (int i = 0; i < 10; ++i) {
    ASSERT_EQ(queue.Append(page), OkStatus());
    ASSERT_EQ(queue.Take(page), OkStatus());
  }
  EXPECT_EQ(OpenFiles(), std::vector<uint64_t>{2 * kPage});
  ASSERT_EQ(queue.Take(page), OkStatus());
  EXPECT_EQ(OpenFiles(), std::vector<uint64_t>{0});
}

TEST_F(ScratchFileTest, AQuotaBoundsItsFilesTogether) {
  ScratchQuota quota(3 * kPage, OverQuotaError);
  ScratchFile one({.folder = folder_, .quota = &quota});
  ScratchFile other({.folder = folder_, .quota = &quota});
  ScratchBuffer first(one);
  ScratchBuffer second(other);
  const std::string two_pages(2 * kPage, 'a');
  EXPECT_EQ(first.Append(two_pages), OkStatus());
  EXPECT_EQ(second.Append(two_pages), OverQuotaError());
  EXPECT_TRUE(second.empty());
  first.Truncate(0);
  EXPECT_EQ(quota.used(), 0);
  EXPECT_EQ(second.Append(two_pages), OkStatus());
}

TEST(ScratchQuota, ItLeavesAsMuchFreeAsItTakes) {
  ScratchQuota quota(ScratchQuota::kNoMaximum, OverQuotaError);
  EXPECT_EQ(quota.Take(30, /*free_bytes=*/100), OkStatus());
  EXPECT_EQ(quota.Take(21, /*free_bytes=*/70), OverQuotaError());
  EXPECT_EQ(quota.Take(20, /*free_bytes=*/70), OkStatus());
}

TEST_F(ScratchFileTest, AWriteThatFailsHalfWayAddsNothing) {
  ScratchFile file({.folder = folder_, .write_failure = "cannot keep it"});
  ScratchBuffer buffer(file);
  ASSERT_EQ(buffer.Append("kept"), OkStatus());

  rlimit usual{};
  ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &usual), 0);
  const rlimit small{2 * kPage, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
  const Status status = buffer.Append(std::string(3 * kPage, 'a'));
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);

  EXPECT_EQ(MessageOf(status), "cannot keep it: File too large");
  EXPECT_EQ(buffer.Append(", and more"), OkStatus());
  EXPECT_EQ(AllOf(buffer), "kept, and more");
  buffer.Truncate(0);
  EXPECT_EQ(OpenFiles(), std::vector<uint64_t>{0});
}

TEST_F(ScratchFileTest, AScratchSpaceReadsAcrossTheEndOfItsFile) {
  FileScratchSpace scratch(folder_);
  const std::string large(2 << 20, 'a');
  EXPECT_EQ(*scratch.Append(large), 0);
  EXPECT_EQ(*scratch.Append("bc"), large.size());
  std::string bytes;
  EXPECT_EQ(scratch.Read(large.size() - 2, 3, bytes), OkStatus());
  EXPECT_EQ(bytes, "aab");
}

}  // namespace

}  // namespace larder
