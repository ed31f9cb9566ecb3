#include "engine/store/table_reader.h"

#include <fcntl.h>
#include <rocksdb/compression_type.h>
#include <rocksdb/file_system.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "encoding/bytes.h"
#include "engine/disk/file_descriptor.h"
#include "engine/store/large_read_hook.h"
#include "engine/store/read_scope.h"

namespace larder {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// A larger block takes too long to check and decompress on an event loop.
constexpr size_t kMaxNoWaitBytes = 128 << 10;

// A block ends with the byte that names its compression and four of a checksum. One that is
// compressed starts with the size that it had.
size_t UncompressedSize(std::string_view block) {
  constexpr size_t kTrailerBytes = 5;
  if (block.size() <= kTrailerBytes) return block.size();
  const auto compression =
      static_cast<rocksdb::CompressionType>(block[block.size() - kTrailerBytes]);
  if (compression != rocksdb::kZSTD && compression != rocksdb::kLZ4Compression) return block.size();
  return static_cast<uint32_t>(ByteReader(block).Varint());
}

// False if the reader has given up.
bool AdmitBlock(size_t bytes) {
  if (bytes <= kMaxNoWaitBytes) return true;
  // As it is read, as it is decompressed, and as a record.
  LargeReadHook::Reserve(3 * bytes);
  if (!ReadScope::MayWait()) ReadScope::GiveUp();
  return ReadScope::MayWait();
}

class TableReader final : public rocksdb::FSRandomAccessFile {
 public:
  TableReader(std::string path, FileDescriptor file)
      : path_(std::move(path)), file_(std::move(file)) {
    // RocksDB says when it wants more than it reads.
    posix_fadvise(file_.get(), 0, 0, POSIX_FADV_RANDOM);
  }

  IOStatus Read(uint64_t offset, size_t size, const IOOptions& /*options*/, rocksdb::Slice* result,
                char* scratch, IODebugContext* /*debug*/) const override {
    *result = {scratch, 0};
    if (ReadScope::HasGivenUp()) return Refusal();
    if (const size_t ahead = ReadScope::BytesToReadAhead(); ahead != 0) {
      StartReading(offset, std::max(size, ahead));
    }
    if (!AdmitBlock(size)) return Refusal();
    if (ReadScope::MayWait() || !ReadFromPageCache(offset, size, result, scratch)) {
      if (!ReadScope::AskToWait()) return Refusal();
      if (IOStatus status = ReadFully(offset, size, result, scratch); !status.ok()) return status;
    }
    const size_t uncompressed = UncompressedSize(result->ToStringView());
    return uncompressed <= size || AdmitBlock(uncompressed) ? IOStatus::OK() : Refusal();
  }

  IOStatus Prefetch(uint64_t offset, size_t size, const IOOptions& /*options*/,
                    IODebugContext* /*debug*/) override {
    if (ReadScope::MayWait()) StartReading(offset, size);
    return IOStatus::OK();
  }

 private:
  static IOStatus Refusal() { return IOStatus::IOError("the read would block"); }

  void StartReading(uint64_t offset, size_t size) const {
    posix_fadvise(file_.get(), static_cast<off_t>(offset), static_cast<off_t>(size),
                  POSIX_FADV_WILLNEED);
  }

  // Also fails on a file system that does not know the flag.
  bool ReadFromPageCache(uint64_t offset, size_t size, rocksdb::Slice* result,
                         char* scratch) const {
    const iovec room = {scratch, size};
    const ssize_t got = preadv2(file_.get(), &room, 1, static_cast<off_t>(offset), RWF_NOWAIT);
    if (std::cmp_not_equal(got, size)) return false;
    *result = {scratch, size};
    return true;
  }

  // Less only at the end of the file.
  IOStatus ReadFully(uint64_t offset, size_t size, rocksdb::Slice* result, char* scratch) const {
    size_t done = 0;
    while (done < size) {
      const ssize_t got =
          pread(file_.get(), scratch + done, size - done, static_cast<off_t>(offset + done));
      if (got == 0) break;
      if (got < 0 && errno != EINTR) {
        const std::string cause = std::generic_category().message(errno);
        return IOStatus::IOError("cannot read " + path_, cause);
      }
      if (got > 0) done += got;
    }
    *result = {scratch, done};
    return IOStatus::OK();
  }

  const std::string path_;
  const FileDescriptor file_;
};

class TableReadingFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  TableReadingFileSystem() : FileSystemWrapper(rocksdb::FileSystem::Default()) {}

  const char* Name() const override { return "LarderTableReading"; }

  IOStatus NewRandomAccessFile(const std::string& path, const rocksdb::FileOptions& /*options*/,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* reader,
                               IODebugContext* /*debug*/) override {
    FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file.valid()) {
      const int error = errno;
      const std::string cause = std::generic_category().message(error);
      return error == ENOENT ? IOStatus::PathNotFound("cannot open " + path, cause)
                             : IOStatus::IOError("cannot open " + path, cause);
    }
    *reader = std::make_unique<TableReader>(path, std::move(file));
    return IOStatus::OK();
  }
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> NewTableReadingFileSystem() {
  return std::make_shared<TableReadingFileSystem>();
}

}  // namespace larder
