#include "tools/dump/census.h"

#include <algorithm>
#include <functional>
#include <limits>
#include <map>
#include <span>

#include "encoding/keys.h"
#include "engine/keys/key_selection.h"
#include "engine/keys/key_size.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/type_table.h"

namespace larder::dump {
namespace {

constexpr size_t kListed = 10;
constexpr size_t kMaxPrefixes = 10'000;
constexpr size_t kMaxPrefixBytes = 64;
constexpr uint64_t kUnbounded = std::numeric_limits<uint64_t>::max();

struct Bucket {
  const char* name;
  uint64_t most;
};
constexpr Bucket kSizes[] = {
    {"<= 64 B", 64},         {"<= 256 B", 256},     {"<= 1 KiB", 1 << 10},   {"<= 4 KiB", 4 << 10},
    {"<= 64 KiB", 64 << 10}, {"<= 1 MiB", 1 << 20}, {"<= 16 MiB", 16 << 20}, {"more", kUnbounded}};
constexpr Bucket kLifetimes[] = {{"<= 1 minute", 60'000},  {"<= 1 hour", 3'600'000},
                                 {"<= 1 day", 86'400'000}, {"<= 1 week", 604'800'000},
                                 {"more", kUnbounded - 1}, {"no expiry", kUnbounded}};

using Shares = std::map<std::string, Share>;

void Add(Share& share, uint64_t bytes) {
  ++share.keys;
  share.bytes += bytes;
}

size_t BucketOf(std::span<const Bucket> buckets, uint64_t value) {
  return std::ranges::lower_bound(buckets, value, {}, &Bucket::most) - buckets.begin();
}

std::vector<Share> EmptyHistogram(std::span<const Bucket> buckets) {
  std::vector<Share> histogram;
  for (const Bucket& bucket : buckets) histogram.push_back({bucket.name});
  return histogram;
}

// Up to and including the first colon; empty if there is none near the start.
std::string PrefixOf(std::string_view key) {
  return std::string(key.substr(0, key.substr(0, kMaxPrefixBytes).find(':') + 1));
}

std::vector<Share> Largest(const Shares& shares, size_t count) {
  std::vector<Share> largest;
  for (const auto& [name, share] : shares) largest.push_back({name, share.keys, share.bytes});
  std::ranges::stable_sort(largest, std::greater<>(), &Share::bytes);
  largest.resize(std::min(largest.size(), count));
  return largest;
}

// Keys come in byte order, so within a database a prefix is complete once the next begins.
void MakeRoom(Shares& prefixes) {
  if (prefixes.size() < kMaxPrefixes) return;
  const std::vector<Share> kept = Largest(prefixes, kMaxPrefixes / 2);
  prefixes.clear();
  for (const Share& share : kept) prefixes[share.name] = share;
}

StatusOr<Garbage> CountGarbage(Transaction& txn) {
  Garbage garbage;
  const auto add = [&](std::string_view prefix) {
    garbage.bytes += EstimateStoredBytes(txn.keyspace(), prefix);
  };
  Cursor records(txn, RecordKey(RecordKind::kGarbage));
  while (records.Next()) {
    const std::optional<ParsedKey> key = ParseKey(records.key());
    if (!key) return Damaged("the key of a garbage record is malformed");
    if (records.value() == kGarbageObject) {
      ++garbage.objects;
      add(ObjectPrefix(ObjectId{key->id}));
      continue;
    }
    ++garbage.databases;
    add(ExpiryPrefix(DatabaseId{key->id}));
    const RecordKey prefix = MetadataKey(DatabaseId{key->id}, {});
    add(prefix);
    Cursor keys(txn, prefix);
    while (keys.Next()) {
      ASSIGN_OR_RETURN(const Metadata metadata, DecodeMetadata(keys.value()));
      if (!metadata.packed()) add(ObjectPrefix(metadata.object));
    }
    RETURN_IF_ERROR(keys.status());
  }
  RETURN_IF_ERROR(records.status());
  return garbage;
}

}  // namespace

StatusOr<Census> TakeCensus(Transaction& txn, const Selection& selection) {
  Census census{.sizes = EmptyHistogram(kSizes), .lifetimes = EmptyHistogram(kLifetimes)};
  Shares types;
  Shares prefixes;
  const auto count = [&](Database db, std::string_view key, const Entry& entry) -> Status {
    ASSIGN_OR_RETURN(const uint64_t bytes, KeyBytes(db, key, entry, Precision::kExact));
    const UnixMillis expire_at = entry.metadata.expire_at;
    const uint64_t left = expire_at == kNever ? kUnbounded : Millis(expire_at) - Millis(txn.now());
    Add(census.total, bytes);
    Add(census.sizes[BucketOf(kSizes, bytes)], bytes);
    Add(census.lifetimes[BucketOf(kLifetimes, left)], bytes);
    Add(types[std::string(NameOf(entry.metadata.type))], bytes);
    const std::string prefix = PrefixOf(key);
    if (!prefixes.contains(prefix)) MakeRoom(prefixes);
    Add(prefixes[prefix], bytes);

    std::vector<BigKey>& biggest = census.biggest;
    if (biggest.size() == kListed && bytes <= biggest.back().bytes) return OkStatus();
    biggest.insert(std::ranges::upper_bound(biggest, bytes, std::greater<>(), &BigKey::bytes),
                   {db.number(), std::string(key), entry.metadata.type, bytes});
    if (biggest.size() > kListed) biggest.pop_back();
    return OkStatus();
  };
  RETURN_IF_ERROR(ForEachKey(txn, selection, count));
  census.types = Largest(types, kListed);
  census.prefixes = Largest(prefixes, kListed);
  ASSIGN_OR_RETURN(census.garbage, CountGarbage(txn));
  return census;
}

}  // namespace larder::dump
