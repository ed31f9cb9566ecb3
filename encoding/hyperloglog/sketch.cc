#include "encoding/hyperloglog/sketch.h"

#include <algorithm>
#include <cstring>

namespace larder::hll {
namespace {

constexpr std::string_view kMagic = "HYLL";
constexpr size_t kFormAt = 4;
constexpr size_t kCountAt = 8;
constexpr char kDense = 0;
constexpr char kSparse = 1;

constexpr size_t kRegisterBits = 6;
constexpr size_t kDenseBytes = Sketch::kHeaderBytes + kRegisterCount * kRegisterBits / 8;

constexpr uint8_t kMaxSparseRank = 32;
constexpr size_t kMaxRankedRun = 4;
constexpr size_t kMaxShortZeroRun = 64;

Status CorruptError() { return CodedError("INVALIDOBJ Corrupted HLL object detected"); }

// Where a dense register lies: within the two bytes from `at`, above the lowest `shift` bits. The
// last register's second byte would be past the end, so it is read with the byte before.
struct DensePlace {
  explicit DensePlace(size_t index)
      : at(std::min(Sketch::kHeaderBytes + index * kRegisterBits / 8, kDenseBytes - 2)),
        shift(index * kRegisterBits - (at - Sketch::kHeaderBytes) * 8) {}

  uint16_t Pair(const std::string& bytes) const {
    uint16_t pair = 0;
    std::memcpy(&pair, bytes.data() + at, sizeof pair);
    return pair;
  }

  uint8_t Rank(const std::string& bytes) const { return Pair(bytes) >> shift & 0x3f; }

  size_t at;
  size_t shift;
};

struct Run {
  uint8_t rank = 0;
  // Zero for a run that is missing or cut short.
  size_t length = 0;
  // The bytes that it takes.
  size_t size = 0;
};

Run RunAt(std::string_view bytes, size_t at) {
  if (at >= bytes.size()) return {};
  const size_t code = static_cast<uint8_t>(bytes[at]);
  if (code >= 0x80) return {static_cast<uint8_t>((code >> 2 & 0x1f) + 1), (code & 3) + 1, 1};
  if (code < 0x40) return {0, code + 1, 1};
  if (at + 1 == bytes.size()) return {};
  return {0, ((code & 0x3f) << 8 | static_cast<uint8_t>(bytes[at + 1])) + 1, 2};
}

// Nothing for a length of zero.
std::string EncodeRun(uint8_t rank, size_t length) {
  if (length == 0) return {};
  const size_t n = length - 1;
  if (rank > 0) return {static_cast<char>(0x80 | (rank - 1) << 2 | n)};
  if (length <= kMaxShortZeroRun) return {static_cast<char>(n)};
  return {static_cast<char>(0x40 | n >> 8), static_cast<char>(n)};
}

// Joins equal neighbours around a change. It looks just as far as Redis does, since that decides
// the bytes, and with them the moment at which a value turns dense.
void JoinRuns(std::string& bytes, size_t at) {
  for (int step = 0; step < 5; ++step) {
    const Run left = RunAt(bytes, at);
    const Run right = RunAt(bytes, at + left.size);
    if (left.rank > 0 && left.rank == right.rank && left.length + right.length <= kMaxRankedRun) {
      bytes.replace(at, 2, EncodeRun(left.rank, left.length + right.length));
    } else {
      at += left.size;
    }
  }
}

}  // namespace

Sketch::Sketch() : bytes_(kMagic) {
  bytes_.resize(kHeaderBytes);
  bytes_[kFormAt] = kSparse;
  bytes_ += EncodeRun(0, kRegisterCount);
}

StatusOr<Sketch> Sketch::Parse(std::string bytes) {
  const bool has_header = bytes.size() >= kHeaderBytes && bytes.starts_with(kMagic);
  if (!has_header ||
      (bytes[kFormAt] != kSparse && (bytes[kFormAt] != kDense || bytes.size() != kDenseBytes))) {
    return CodedError("WRONGTYPE Key is not a valid HyperLogLog string value.");
  }
  if (bytes.size() > kMaxBytes) return CorruptError();
  return Sketch(std::move(bytes));
}

bool Sketch::dense() const { return bytes_[kFormAt] == kDense; }

StatusOr<bool> Sketch::Add(Observation observation, size_t max_sparse_bytes) {
  if (observation.rank > kMaxSparseRank) RETURN_IF_ERROR(MakeDense());
  return dense() ? AddDense(observation) : AddSparse(observation, max_sparse_bytes);
}

bool Sketch::AddDense(Observation observation) {
  const DensePlace place(observation.index);
  const uint8_t rank = place.Rank(bytes_);
  if (rank >= observation.rank) return false;
  const uint16_t pair = place.Pair(bytes_) + ((observation.rank - rank) << place.shift);
  std::memcpy(bytes_.data() + place.at, &pair, sizeof pair);
  ForgetCount();
  return true;
}

StatusOr<bool> Sketch::AddSparse(Observation observation, size_t max_sparse_bytes) {
  size_t previous = kHeaderBytes;
  size_t at = kHeaderBytes;
  size_t within = observation.index;
  Run run = RunAt(bytes_, at);
  for (; within >= run.length; run = RunAt(bytes_, at)) {
    if (run.length == 0) return CorruptError();
    within -= run.length;
    previous = std::exchange(at, at + run.size);
  }
  if (run.rank >= observation.rank) return false;

  const std::string split = EncodeRun(run.rank, within) + EncodeRun(observation.rank, 1) +
                            EncodeRun(run.rank, run.length - within - 1);
  if (split.size() > run.size && bytes_.size() + split.size() - run.size > max_sparse_bytes) {
    RETURN_IF_ERROR(MakeDense());
    return AddDense(observation);
  }
  bytes_.replace(at, run.size, split);
  JoinRuns(bytes_, previous);
  ForgetCount();
  return true;
}

Status Sketch::MakeDense() {
  if (dense()) return OkStatus();
  Registers registers = {};
  RETURN_IF_ERROR(MergeInto(registers));
  bytes_.resize(kHeaderBytes);
  bytes_.resize(kDenseBytes);
  bytes_[kFormAt] = kDense;
  for (size_t index = 0; index < kRegisterCount; ++index) AddDense({index, registers[index]});
  return OkStatus();
}

Status Sketch::MergeInto(Registers& registers) const {
  size_t index = 0;
  const auto raise = [&](uint8_t rank) {
    registers[index] = std::max(registers[index], rank);
    ++index;
  };
  if (dense()) {
    while (index < kRegisterCount) raise(DensePlace(index).Rank(bytes_));
    return OkStatus();
  }
  for (size_t at = kHeaderBytes; at < bytes_.size();) {
    const Run run = RunAt(bytes_, at);
    const size_t end = index + run.length;
    if (run.length == 0 || end > kRegisterCount) return CorruptError();
    if (run.rank == 0) index = end;
    while (index < end) raise(run.rank);
    at += run.size;
  }
  return index == kRegisterCount ? OkStatus() : CorruptError();
}

std::optional<int64_t> Sketch::cached_count() const {
  int64_t count = 0;
  std::memcpy(&count, bytes_.data() + kCountAt, sizeof count);
  return count >= 0 ? std::optional(count) : std::nullopt;
}

void Sketch::ForgetCount() { bytes_[kHeaderBytes - 1] |= '\x80'; }

StatusOr<int64_t> Sketch::Recount() {
  Registers registers = {};
  RETURN_IF_ERROR(MergeInto(registers));
  const int64_t count = Estimate(registers);
  std::memcpy(bytes_.data() + kCountAt, &count, sizeof count);
  return count;
}

}  // namespace larder::hll
