#include "engine/recovery/log_format.h"

#include <fmt/core.h>
#include <rocksdb/env.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "engine/rocksdb_support/convert_status.h"
#include "engine/rocksdb_support/crc32c.h"

namespace larder {
namespace {

constexpr size_t kBlockBytes = 32768;
constexpr size_t kLengthOffset = 4;
constexpr size_t kTypeOffset = 6;
constexpr size_t kHeaderBytes = 7;
constexpr uint32_t kMaskDelta = 0xa282ead8;
constexpr uint32_t kCrcPolynomial = 0x82f63b78;

enum FragmentType : char { kWhole = 1, kFirst = 2, kMiddle = 3, kLast = 4 };

template <typename T>
T Load(std::string_view bytes) {
  T value = 0;
  std::memcpy(&value, bytes.data(), sizeof value);
  return value;
}

template <typename T>
void Append(std::string& out, T value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

uint32_t Mask(uint32_t crc) { return std::rotr(crc, 15) + kMaskDelta; }
uint32_t Unmask(uint32_t checksum) { return std::rotl(checksum - kMaskDelta, 15); }

uint32_t Checksum(std::string_view type_and_payload) { return Mask(Crc32c(type_and_payload)); }

// `rest` runs from a fragment's header to the end of its block, here and below.
size_t LengthOf(std::string_view rest) { return Load<uint16_t>(rest.substr(kLengthOffset)); }

bool IsSound(std::string_view rest, size_t length) {
  return kHeaderBytes + length <= rest.size() &&
         Checksum(rest.substr(kTypeOffset, 1 + length)) == Load<uint32_t>(rest);
}

// A length that has grown makes a fragment look cut off, and swallows those after it.
bool HasFlippedLength(std::string_view rest) {
  for (int bit = 0; bit < 16; ++bit) {
    if (IsSound(rest, LengthOf(rest) ^ (1U << bit))) return true;
  }
  return false;
}

size_t LengthWithoutZeros(std::string_view bytes) { return bytes.find_last_not_of('\0') + 1; }

// Many records end with a few zeros of their own, and so look torn. Whether one flipped bit before
// those explains the checksum: each bit changes a CRC in a way that depends only on its place.
bool HasFlippedBit(std::string_view fragment) {
  constexpr size_t kMaxOwnZeros = 32;
  const size_t zeros = fragment.size() - LengthWithoutZeros(fragment);
  if (zeros > kMaxOwnZeros) return false;
  const std::string_view body = fragment.substr(kTypeOffset);
  const uint32_t stored = Load<uint32_t>(fragment);
  const uint32_t computed = Checksum(body);
  if (std::has_single_bit(stored ^ computed)) return true;
  uint32_t change = 1;
  for (size_t from_end = 0; from_end < body.size() * 8; ++from_end) {
    change = change >> 1 ^ (change & 1) * kCrcPolynomial;
    if (from_end >= zeros * 8 && change == (Unmask(stored) ^ Unmask(computed))) return true;
  }
  return false;
}

class Scanner {
 public:
  Scanner(rocksdb::SequentialFile& file, const std::string& path) : file_(file), path_(path) {}

  uint64_t offset() const { return bytes_read_ - rest_.size(); }

  // False at the end, torn or not.
  StatusOr<bool> Next(std::string& record) {
    record.clear();
    for (bool begun = false;; begun = true) {
      if (rest_.size() < kHeaderBytes) RETURN_IF_ERROR(ReadBlock());
      if (rest_.size() < kHeaderBytes) return false;
      const size_t length = LengthOf(rest_);
      if (!IsSound(rest_, length)) {
        RETURN_IF_ERROR(CheckTorn());
        return false;
      }
      const char type = rest_[kTypeOffset];
      if (type == (begun ? kLast : kWhole) || type == (begun ? kMiddle : kFirst)) {
        record.append(rest_.substr(kHeaderBytes, length));
        rest_.remove_prefix(kHeaderBytes + length);
        if (type == kWhole || type == kLast) return true;
      } else {
        return DamageHere();
      }
    }
  }

 private:
  Status ReadBlock() {
    rocksdb::Slice block;
    RETURN_IF_ERROR(Convert(file_.Read(kBlockBytes, &block, buffer_.data())));
    bytes_read_ += block.size();
    rest_ = block.ToStringView();
    return OkStatus();
  }

  Status DamageHere() const {
    return Damaged(fmt::format("{} is damaged at byte {}", path_, offset()));
  }

  // OK if a write that stopped short explains the unsound fragment at the start of rest_.
  Status CheckTorn() {
    Status damage = DamageHere();
    const size_t written = LengthWithoutZeros(rest_);
    const size_t claimed = kHeaderBytes + LengthOf(rest_);
    if (written >= claimed || offset() % kBlockBytes + claimed > kBlockBytes) return damage;
    if (written >= kHeaderBytes) {
      const char type = rest_[kTypeOffset];
      if (type < kWhole || type > kLast || HasFlippedLength(rest_)) return damage;
      if (claimed <= rest_.size() && HasFlippedBit(rest_.substr(0, claimed))) return damage;
    }
    while (!rest_.empty()) {
      RETURN_IF_ERROR(ReadBlock());
      if (LengthWithoutZeros(rest_) != 0) return damage;
    }
    return OkStatus();
  }

  rocksdb::SequentialFile& file_;
  const std::string& path_;
  std::string buffer_ = std::string(kBlockBytes, '\0');
  std::string_view rest_;
  uint64_t bytes_read_ = 0;
};

}  // namespace

LogExtent ScanLog(rocksdb::Env& env, const std::string& path,
                  const std::function<bool(std::string_view)>& visit) {
  LogExtent extent;
  std::unique_ptr<rocksdb::SequentialFile> file;
  extent.damage = Convert(env.NewSequentialFile(path, &file, {}));
  extent.damage.Update(Convert(env.GetFileSize(path, &extent.file_bytes)));
  if (!extent.damage.ok()) return extent;
  Scanner scanner(*file, path);
  for (std::string record;; extent.whole_bytes = scanner.offset()) {
    const StatusOr<bool> found = scanner.Next(record);
    extent.damage = found.status();
    if (!found.value_or(false) || !visit(record)) return extent;
  }
}

void AppendLogRecord(std::string& file, std::string_view record) {
  for (bool begun = false; !begun || !record.empty(); begun = true) {
    const auto room = [&file] { return kBlockBytes - file.size() % kBlockBytes; };
    if (room() < kHeaderBytes) file.append(room(), '\0');
    const size_t length = std::min(record.size(), room() - kHeaderBytes);
    const FragmentType if_last = begun ? kLast : kWhole;
    const FragmentType if_more = begun ? kMiddle : kFirst;
    std::string body(1, length == record.size() ? if_last : if_more);
    body.append(record.substr(0, length));
    Append(file, Checksum(body));
    Append(file, static_cast<uint16_t>(length));
    file += body;
    record.remove_prefix(length);
  }
}

}  // namespace larder
