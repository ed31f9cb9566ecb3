// Prints a census.

#include <fmt/core.h>

#include <algorithm>

#include "encoding/text.h"
#include "engine/types/type_table.h"
#include "tools/dump/census.h"
#include "tools/dump/commands.h"
#include "tools/dump/output.h"

namespace larder::dump {
namespace {

constexpr uint64_t kBarWidth = 28;

std::string SizeText(uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  double size = static_cast<double>(bytes) / 1024;
  const char* unit = "KMGTPE";
  for (; size >= 1024; size /= 1024) ++unit;
  return fmt::format("{:.1f} {}iB", size, *unit);
}

// The bars show the numbers of keys.
void PrintShares(std::string_view title, const std::vector<Share>& shares, bool quoted = false) {
  Print(fmt::format("\n{:<26} {:>10} {:>11}\n", title, "keys", "bytes"));
  uint64_t most = 1;
  for (const Share& share : shares) most = std::max(most, share.keys);
  for (const Share& share : shares) {
    const std::string bar((share.keys * kBarWidth + most - 1) / most, '#');
    Print(fmt::format("  {:<24} {:>10} {:>11}{}{}\n", quoted ? Quote(share.name) : share.name,
                      share.keys, SizeText(share.bytes), bar.empty() ? "" : "  ", bar));
  }
}

void PrintText(const Census& census) {
  Print(fmt::format("Keys: {}, with {} before compression\n", census.total.keys,
                    SizeText(census.total.bytes)));
  Print(fmt::format("Waiting for reclaim: about {} on disk (values: {}, flushed databases: {})\n",
                    SizeText(census.garbage.bytes), census.garbage.objects,
                    census.garbage.databases));
  PrintShares("Type", census.types);
  PrintShares("Prefix", census.prefixes, /*quoted=*/true);
  PrintShares("Size", census.sizes);
  PrintShares("Time to live", census.lifetimes);
  Print("\nBiggest keys\n");
  for (const BigKey& big : census.biggest) {
    Print(fmt::format("  {:>11}  db{} {} {}\n", SizeText(big.bytes), big.database, Quote(big.key),
                      NameOf(big.type)));
  }
}

std::string JsonOf(const Share& share) {
  return fmt::format(R"({{"name":{},"keys":{},"bytes":{}}})", JsonBytes(share.name), share.keys,
                     share.bytes);
}

std::string JsonOf(const BigKey& big) {
  return fmt::format(R"({{"db":{},"key":{},"type":"{}","bytes":{}}})", big.database,
                     JsonBytes(big.key), NameOf(big.type), big.bytes);
}

template <typename Item>
void PrintMember(std::string_view name, const std::vector<Item>& items) {
  std::string json;
  for (const Item& item : items) json += (json.empty() ? "" : ",") + JsonOf(item);
  Print(fmt::format(R"(,"{}":[{}])", name, json));
}

void PrintJson(const Census& census) {
  Print(
      fmt::format(R"({{"keys":{},"bytes":{},"garbage":{{"objects":{},"databases":{},"bytes":{}}})",
                  census.total.keys, census.total.bytes, census.garbage.objects,
                  census.garbage.databases, census.garbage.bytes));
  PrintMember("types", census.types);
  PrintMember("prefixes", census.prefixes);
  PrintMember("sizes", census.sizes);
  PrintMember("ttls", census.lifetimes);
  PrintMember("biggest", census.biggest);
  Print("}\n");
}

}  // namespace

Status Stats(Transaction& txn, const Request& request, Progress& progress) {
  ASSIGN_OR_RETURN(const Census census, TakeCensus(txn, request.selection));
  progress.Erase();
  (request.json ? PrintJson : PrintText)(census);
  return OkStatus();
}

}  // namespace larder::dump
