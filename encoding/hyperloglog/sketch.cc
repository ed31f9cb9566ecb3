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

constexpr size_t kDenseValueBytes = Header::kBytes + kDenseBytes;
// No sound value is longer.
constexpr size_t kMaxValueBytes = Header::kBytes + 2 * kRegisterCount;
// In the header's last byte.
constexpr char kOutOfDate = '\x80';

constexpr uint8_t kMaxSparseRank = 32;
constexpr size_t kMaxRankedRun = 4;
constexpr size_t kMaxShortZeroRun = 64;

Status CorruptError() { return CodedError("INVALIDOBJ Corrupted HLL object detected"); }

struct Run {
  uint8_t rank = 0;
  // Zero for a run that is missing or cut short.
  size_t length = 0;
  // The bytes that it takes.
  size_t size = 0;
};

inline Run RunAt(std::string_view bytes, size_t at) {
  if (at >= bytes.size()) return {};
  const size_t code = static_cast<uint8_t>(bytes[at]);
  if (code >= 0x80) return {static_cast<uint8_t>((code >> 2 & 0x1f) + 1), (code & 3) + 1, 1};
  if (code < 0x40) return {0, code + 1, 1};
  if (at + 1 == bytes.size()) return {};
  return {0, ((code & 0x3f) << 8 | static_cast<uint8_t>(bytes[at + 1])) + 1, 2};
}

// Calls `visit` with the index of each run's first register, and the run.
template <typename Visitor>
Status ForEachRun(std::string_view bytes, Visitor visit) {
  size_t index = 0;
  for (size_t at = Header::kBytes; at < bytes.size();) {
    const Run run = RunAt(bytes, at);
    if (run.length == 0 || index + run.length > kRegisterCount) return CorruptError();
    visit(index, run);
    index += run.length;
    at += run.size;
  }
  return index == kRegisterCount ? OkStatus() : CorruptError();
}

// A place among the runs, on the way to a register.
struct Place {
  size_t previous_run = Header::kBytes;
  size_t run = Header::kBytes;
  // The registers between the start of that run and the one that is sought.
  size_t distance;
};

// Moves past the runs that lie wholly in the next eight bytes, if all end before the register.
// Each mask has a one in the lowest bit of the bytes that it names.
bool SkipWord(std::string_view bytes, Place& place) {
  constexpr uint64_t kAll = 0x0101'0101'0101'0101;
  constexpr uint64_t kLowBytes = 0x00ff'00ff'00ff'00ff;
  uint64_t word = 0;
  if (place.run + sizeof word > bytes.size()) return false;
  std::memcpy(&word, &bytes[place.run], sizeof word);
  const uint64_t ranked = word >> 7 & kAll;
  const uint64_t like_first = word >> 6 & kAll & ~ranked;
  // The second byte of a long run may look like a first. Only long runs in a row make that unclear.
  if ((like_first & like_first << 8 & like_first << 16) != 0) return false;
  const uint64_t first = like_first & ~(like_first << 8);
  const uint64_t second = first << 8;
  const size_t size = sizeof word - (first >> 56);

  const uint64_t low = word & ((kAll * 0x3f & ~(ranked * 0x3c | first * 0xff)) | second * 0xff);
  const uint64_t high = word << 8 & second * 0x3f;
  const uint64_t low_sum = ((low & kLowBytes) + (low >> 8 & kLowBytes)) * (kAll & kLowBytes) >> 48;
  const uint64_t runs = size - (second * kAll >> 56);
  const uint64_t length = low_sum + 256 * (high * kAll >> 56) + runs;
  if (length > place.distance) return false;
  place.distance -= length;
  place.run += size;
  place.previous_run = place.run - 1 - (second >> 8 * (size - 1) & 1);
  return true;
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

Status Header::Check(uint64_t size) const {
  const bool is_header = size >= kBytes && std::string_view(bytes.data(), kMagic.size()) == kMagic;
  if (!is_header || (dense() ? size != kDenseValueBytes : bytes[kFormAt] != kSparse)) {
    return CodedError("WRONGTYPE Key is not a valid HyperLogLog string value.");
  }
  return size > kMaxValueBytes ? CorruptError() : OkStatus();
}

bool Header::dense() const { return bytes[kFormAt] == kDense; }

std::optional<int64_t> Header::cached_count() const {
  int64_t count = 0;
  std::memcpy(&count, &bytes[kCountAt], sizeof count);
  return count >= 0 ? std::optional(count) : std::nullopt;
}

void Header::ForgetCount() { bytes.back() |= kOutOfDate; }

Sketch::Sketch() : bytes_(Header().bytes.data(), Header::kBytes) {
  bytes_ += EncodeRun(0, kRegisterCount);
}

StatusOr<Sketch> Sketch::Parse(std::string bytes) {
  Header header;
  bytes.copy(header.bytes.data(), Header::kBytes);
  RETURN_IF_ERROR(header.Check(bytes.size()));
  return Sketch(std::move(bytes));
}

std::span<char, kDenseBytes> Sketch::dense_registers() {
  return std::span(bytes_).subspan<Header::kBytes, kDenseBytes>();
}

bool Sketch::dense() const { return bytes_[kFormAt] == kDense; }

StatusOr<bool> Sketch::Add(Observation observation, size_t max_sparse_bytes) {
  if (observation.rank > kMaxSparseRank) RETURN_IF_ERROR(MakeDense());
  return dense() ? AddDense(observation) : AddSparse(observation, max_sparse_bytes);
}

bool Sketch::AddDense(Observation observation) {
  const DenseRegister place(observation.index);
  if (!place.Raise(dense_registers().subspan(place.offset()).first<2>(), observation.rank)) {
    return false;
  }
  ForgetCount();
  return true;
}

StatusOr<bool> Sketch::AddSparse(Observation observation, size_t max_sparse_bytes) {
  Place place{.distance = observation.index};
  while (SkipWord(bytes_, place)) {
  }
  auto [previous, at, within] = place;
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
  Assign(registers);
  return OkStatus();
}

void Sketch::Assign(const Registers& registers) {
  bytes_.resize(kDenseValueBytes);
  bytes_[kFormAt] = kDense;
  PackDense(registers, dense_registers());
}

Status Sketch::MergeInto(Registers& registers) const {
  if (dense()) {
    MergeDense(std::span(bytes_).subspan<Header::kBytes, kDenseBytes>(), registers);
    return OkStatus();
  }
  return ForEachRun(bytes_, [&registers](size_t index, Run run) {
    if (run.rank == 0) return;
    for (uint8_t& rank : std::span(registers).subspan(index, run.length)) {
      rank = std::max(rank, run.rank);
    }
  });
}

void Sketch::ForgetCount() { bytes_[Header::kBytes - 1] |= kOutOfDate; }

StatusOr<int64_t> Sketch::Recount() {
  Histogram with_rank = {};
  if (dense()) {
    Registers registers = {};
    MergeDense(dense_registers(), registers);
    with_rank = HistogramOf(registers);
  } else {
    RETURN_IF_ERROR(ForEachRun(bytes_, [&with_rank](size_t /*index*/, Run run) {
      with_rank[run.rank] += static_cast<int>(run.length);
    }));
  }
  const int64_t count = Estimate(with_rank);
  std::memcpy(bytes_.data() + kCountAt, &count, sizeof count);
  return count;
}

}  // namespace larder::hll
