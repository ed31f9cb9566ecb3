#include "encoding/patch.h"

#include <isa-l/crc.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "absl/container/inlined_vector.h"
#include "encoding/bytes.h"

namespace larder {
namespace {

constexpr size_t kChecksumBytes = 4;
// Values are compared a word at a time, and a shorter match is not worth a step.
constexpr size_t kWord = sizeof(uint64_t);
constexpr size_t kBlock = 8 * kWord;
// For so many bytes memcmp is worth its call.
constexpr size_t kRun = 8 * kBlock;
// No patch makes more than this, which bounds what a malformed one can ask for.
constexpr size_t kMaxResultBytes = 1 << 20;

// Bytes that have moved are searched for, though not in short values, and only a few times in vain.
constexpr size_t kMinSearchedValue = 512;
constexpr size_t kSearchedBytes = 16;
constexpr size_t kFirstSearchAfter = 24;
constexpr int kMaxVainSearches = 2;

// ISA-L does not write to the bytes, and leaves out the final inversion.
uint32_t ChecksumOf(std::string_view value) {
  auto* bytes = reinterpret_cast<unsigned char*>(const_cast<char*>(value.data()));
  return ~crc32_iscsi(bytes, static_cast<int>(value.size()), ~uint32_t{0});
}

uint64_t WordAt(const char* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, kWord);
  return word;
}

bool BlocksAreEqual(const char* a, const char* b) {
  uint64_t difference = 0;
  for (size_t at = 0; at < kBlock; at += kWord) difference |= WordAt(a + at) ^ WordAt(b + at);
  return difference == 0;
}

size_t CommonPrefix(std::string_view a, std::string_view b) {
  const size_t most = std::min(a.size(), b.size());
  size_t size = 0;
  while (size + kRun <= most && a.substr(size, kRun) == b.substr(size, kRun)) size += kRun;
  while (size + kBlock <= most && BlocksAreEqual(&a[size], &b[size])) size += kBlock;
  for (; size + kWord <= most; size += kWord) {
    const uint64_t difference = WordAt(&a[size]) ^ WordAt(&b[size]);
    if (difference != 0) return size + std::countr_zero(difference) / 8;
  }
  while (size < most && a[size] == b[size]) ++size;
  return size;
}

size_t CommonSuffix(std::string_view a, std::string_view b) {
  const size_t most = std::min(a.size(), b.size());
  size_t size = 0;
  while (size + kRun <= most &&
         a.substr(a.size() - size - kRun, kRun) == b.substr(b.size() - size - kRun, kRun)) {
    size += kRun;
  }
  while (size + kBlock <= most &&
         BlocksAreEqual(&a[a.size() - size - kBlock], &b[b.size() - size - kBlock])) {
    size += kBlock;
  }
  for (; size + kWord <= most; size += kWord) {
    const uint64_t difference =
        WordAt(&a[a.size() - size - kWord]) ^ WordAt(&b[b.size() - size - kWord]);
    if (difference != 0) return size + std::countl_zero(difference) / 8;
  }
  while (size < most && a[a.size() - size - 1] == b[b.size() - size - 1]) ++size;
  return size;
}

struct Step {
  // Its bytes from `begin` on, but at most `most`.
  Step Part(size_t begin, size_t most) const {
    const size_t part = std::min(size - begin, most);
    return copies ? Step{true, part, offset + begin}
                  : Step{false, part, 0, bytes.substr(begin, part)};
  }

  bool copies = false;
  size_t size = 0;
  size_t offset = 0;
  std::string_view bytes = {};
};

void AppendLiteral(std::string& out, std::string_view bytes) {
  if (bytes.empty()) return;
  AppendVarint(out, 2 * bytes.size());
  out.append(bytes);
}

void AppendCopy(std::string& out, size_t offset, size_t size) {
  if (size == 0) return;
  AppendVarint(out, 2 * size + 1);
  AppendVarint(out, offset);
}

using Steps = absl::InlinedVector<Step, 16>;

// False if the patch is malformed.
bool ReadSteps(std::string_view patch, Steps& steps) {
  ByteReader reader(patch);
  reader.Bytes(kChecksumBytes);
  for (size_t result_size = 0; !reader.empty();) {
    const uint64_t tag = reader.Varint();
    Step& step = steps.emplace_back(Step{(tag & 1) != 0, tag >> 1});
    if (step.copies) {
      step.offset = reader.Varint();
    } else {
      step.bytes = reader.Bytes(step.size);
    }
    result_size += step.size;
    if (result_size > kMaxResultBytes || step.offset > kMaxResultBytes) return false;
  }
  return reader.ok();
}

// Writes steps, and joins those that follow on from each other.
class StepWriter {
 public:
  explicit StepWriter(std::string& out) : out_(out) {}

  void Add(const Step& step) {
    if (step.copies && literal_.empty() && step.offset == copy_.offset + copy_.size) {
      copy_.size += step.size;
    } else if (step.copies) {
      Finish();
      copy_ = step;
    } else {
      literal_.append(step.bytes);
    }
  }

  void Finish() {
    AppendCopy(out_, copy_.offset, copy_.size);
    AppendLiteral(out_, literal_);
    literal_.clear();
  }

 private:
  std::string& out_;
  // These are yet to be written, in this order.
  Step copy_;
  std::string literal_;
};

// Follows `base` at a fixed distance, which changes only where a search finds moved bytes.
void AppendSteps(std::string& out, std::string_view base, std::string_view value) {
  size_t done = 0;
  size_t from = 0;
  size_t next_search = kFirstSearchAfter;
  int searches_left = base.size() >= kMinSearchedValue ? kMaxVainSearches : 0;
  for (size_t at = 0; at + kWord <= value.size();) {
    if (from + kWord <= base.size() && WordAt(&value[at]) == WordAt(&base[from])) {
      const size_t before = CommonSuffix(value.substr(done, at - done), base.substr(0, from));
      const size_t after = CommonPrefix(value.substr(at), base.substr(from));
      AppendLiteral(out, value.substr(done, at - before - done));
      AppendCopy(out, from - before, before + after);
      done = at += after;
      from += after;
      next_search = at + kFirstSearchAfter;
      continue;
    }
    if (at >= next_search && searches_left > 0 && at + 4 * kSearchedBytes <= value.size()) {
      next_search = at + (value.size() - at) / 2;
      if (const void* found = memmem(base.data(), base.size(), &value[at], kSearchedBytes)) {
        from = static_cast<const char*>(found) - base.data();
        continue;
      }
      --searches_left;
    }
    // The longer two values differ, the less likely they are to agree again.
    const size_t stride = kWord + (at - done) / 2;
    at += stride;
    from += stride;
  }
  AppendLiteral(out, value.substr(done));
}

}  // namespace

void AppendPatch(std::string& out, std::string_view base, std::string_view value) {
  const uint32_t checksum = ChecksumOf(value);
  out.append(reinterpret_cast<const char*>(&checksum), kChecksumBytes);
  size_t suffix = CommonSuffix(base, value);
  if (suffix < kWord) suffix = 0;
  AppendSteps(out, base, value.substr(0, value.size() - suffix));
  AppendCopy(out, base.size() - suffix, suffix);
}

std::optional<std::string> ApplyPatch(std::string_view patch, std::string_view base) {
  Steps steps;
  if (!ReadSteps(patch, steps)) return std::nullopt;
  std::string value;
  value.reserve(base.size() + patch.size());
  for (const Step& step : steps) {
    if (step.copies && step.offset + step.size > base.size()) return std::nullopt;
    value.append(step.copies ? base.substr(step.offset, step.size) : step.bytes);
  }
  if (!IsResultOf(patch, value)) return std::nullopt;
  return value;
}

bool IsResultOf(std::string_view patch, std::string_view value) {
  const uint32_t checksum = ChecksumOf(value);
  return patch.starts_with({reinterpret_cast<const char*>(&checksum), kChecksumBytes});
}

std::optional<std::string> ComposePatches(std::string_view first, std::string_view second) {
  Steps earlier;
  Steps later;
  if (!ReadSteps(first, earlier) || !ReadSteps(second, later)) return std::nullopt;
  std::string patch(second.substr(0, kChecksumBytes));
  patch.reserve(first.size() + second.size());
  StepWriter writer(patch);
  // Copies mostly go forward, so each starts its search where the last has ended.
  const Step* source = earlier.begin();
  size_t source_offset = 0;
  for (const Step& step : later) {
    if (!step.copies) {
      writer.Add(step);
      continue;
    }
    while (step.offset < source_offset) source_offset -= (--source)->size;
    for (size_t at = step.offset, end = step.offset + step.size; at < end;) {
      if (source == earlier.end()) return std::nullopt;
      if (at >= source_offset + source->size) {
        source_offset += (source++)->size;
        continue;
      }
      const Step part = source->Part(at - source_offset, end - at);
      writer.Add(part);
      at += part.size;
    }
  }
  writer.Finish();
  return patch;
}

}  // namespace larder
