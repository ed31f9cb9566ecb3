#include "engine/cache/scan_places.h"

namespace larder {
namespace {

constexpr size_t kMaxBytes = 2 << 20;
constexpr size_t kMaxKeyBytes = kMaxBytes / 16;
constexpr size_t kBytesPerPlace = 128;

}  // namespace

void ScanPlaces::Remember(uint64_t place, std::string_view key) {
  if (key.size() > kMaxKeyBytes) return;
  const MutexLock lock(mutex_);
  if (const auto known = index_.find(place); known != index_.end()) Forget(known->second);
  index_[place] = waiting_.insert(waiting_.end(), {place, std::string(key)});
  bytes_ += kBytesPerPlace + key.size();
  while (bytes_ > kMaxBytes) Forget((used_.empty() ? waiting_ : used_).begin());
}

std::optional<std::string> ScanPlaces::Use(uint64_t place) {
  const MutexLock lock(mutex_);
  const auto known = index_.find(place);
  if (known == index_.end()) return std::nullopt;
  Place& found = *known->second;
  used_.splice(used_.end(), found.used ? used_ : waiting_, known->second);
  found.used = true;
  return found.key;
}

void ScanPlaces::Forget(Places::iterator place) {
  bytes_ -= kBytesPerPlace + place->key.size();
  index_.erase(place->place);
  (place->used ? used_ : waiting_).erase(place);
}

}  // namespace larder
