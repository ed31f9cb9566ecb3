#include "tools/bench/key_chooser.h"

#include <algorithm>
#include <cmath>

namespace larder::bench {
namespace {

constexpr double kSkew = 0.99;

// A prime above every key count, so that multiplying by it permutes the keys.
constexpr uint64_t kStride = 2'654'435'761;
static_assert(kStride > kMaxKeys);

double WeightOfTop(uint64_t ranks) {
  double sum = 0;
  for (uint64_t rank = 1; rank <= ranks; ++rank) sum += std::pow(rank, -kSkew);
  return sum;
}

}  // namespace

KeyChooser::KeyChooser(Distribution distribution, uint64_t keys, uint64_t swept)
    : distribution_(distribution), keys_(keys), swept_(swept) {
  if (distribution != Distribution::kZipfian) return;
  total_weight_ = WeightOfTop(keys);
  top_two_weight_ = WeightOfTop(2);
  if (keys > 2) {
    eta_ = (1 - std::pow(2.0 / keys, 1 - kSkew)) / (1 - top_two_weight_ / total_weight_);
  }
}

uint64_t KeyChooser::Next(Random& random) {
  if (distribution_ == Distribution::kUniform) return random.Below(keys_);
  if (distribution_ == Distribution::kZipfian) return Scatter(ZipfianRank(random.Fraction()));
  return Scatter(swept_++ % keys_);
}

// Gray's closed-form approximation: exact for the first two ranks, and one pow() for the rest.
uint64_t KeyChooser::ZipfianRank(double fraction) const {
  const double weight = fraction * total_weight_;
  if (weight < 1) return 0;
  if (weight < top_two_weight_) return 1;
  const double share = std::pow(eta_ * fraction - eta_ + 1, 1 / (1 - kSkew));
  return std::min(keys_ - 1, static_cast<uint64_t>(share * keys_));
}

uint64_t KeyChooser::Scatter(uint64_t rank) const { return rank * kStride % keys_; }

}  // namespace larder::bench
