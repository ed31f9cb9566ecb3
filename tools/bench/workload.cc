#include "tools/bench/workload.h"

namespace larder::bench {
namespace {

using enum Distribution;

constexpr Dataset kStrings = {"SET string:{key} {value}", "", 100};
constexpr Dataset kHashes = {"HSET hash:{key}", "field# {value}", 32};
constexpr Dataset kLists = {"DEL list:{key} ; RPUSH list:{key}", "{value}", 32};
constexpr Dataset kSets = {"SADD set:{key}", "member#", 32};
constexpr Dataset kSortedSets = {"ZADD zset:{key}", "# member#", 32};
constexpr Dataset kStreams = {"XADD stream:{key} * field {value}", "", 32};

constexpr std::string_view kReadRecord = "HGETALL hash:{key}";
constexpr std::string_view kUpdateField = "HSET hash:{key} field{digit} {value}";

constexpr Workload kWorkloads[] = {
    {"get", kStrings, "GET string:{key}"},
    {"set", kStrings, kStrings.command},
    {"hget", kHashes, "HGET hash:{key} field{digit}"},
    {"hgetall", kHashes, kReadRecord},
    {"hset", kHashes, kUpdateField},
    {"hincrby", kHashes, "HINCRBY hash:{key} counter 1"},
    {"lpush", kLists, "LPUSH list:{key} {value}"},
    {"lpop", kLists, "LPOP list:{key}", kSweep, true},
    {"lrange", kLists, "LRANGE list:{key} 0 9"},
    {"sadd", kSets, "SADD set:{key} member{number}"},
    {"sismember", kSets, "SISMEMBER set:{key} member{digit}"},
    {"zadd", kSortedSets, "ZADD zset:{key} {number} member{number}"},
    {"zscore", kSortedSets, "ZSCORE zset:{key} member{digit}"},
    {"zrange", kSortedSets, "ZRANGE zset:{key} 0 9"},
    {"xadd", kStreams, kStreams.command},
    {"ycsb-a", kHashes, kReadRecord, kZipfian, false, kUpdateField, 0.5},
    {"ycsb-b", kHashes, kReadRecord, kZipfian, false, kUpdateField, 0.05},
};

}  // namespace

std::span<const Workload> Workloads() { return kWorkloads; }

std::string LoadRequest(const Dataset& dataset) {
  std::string request(dataset.command);
  for (uint64_t element = 0; element < kElementsPerKey; ++element) {
    request += ' ';
    for (const char c : dataset.element) request += c == '#' ? static_cast<char>('0' + element) : c;
  }
  return request;
}

}  // namespace larder::bench
