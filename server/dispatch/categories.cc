#include "server/dispatch/categories.h"

#include <algorithm>

namespace larder {
namespace {

// A command is in a category if it has one of the flags, or is of the group.
struct Category {
  std::string_view name;
  uint32_t flags;
  std::string_view group = "none";
};

constexpr Category kCategories[] = {
    {"keyspace", kKeyspaceCategory, "generic"},
    {"read", kReadOnly},
    {"write", kWrite},
    {"set", 0, "set"},
    {"sortedset", 0, "sorted-set"},
    {"list", 0, "list"},
    {"hash", 0, "hash"},
    {"string", 0, "string"},
    {"bitmap", 0, "bitmap"},
    {"hyperloglog", 0, "hyperloglog"},
    {"geo", 0, "geo"},
    {"stream", 0, "stream"},
    {"pubsub", kPubSub},
    {"admin", kAdmin},
    {"fast", kFast},
    {"slow", 0},
    {"blocking", kBlocking},
    {"dangerous", kAdmin | kDangerous},
    {"connection", kConnectionCategory, "connection"},
    {"transaction", 0, "transactions"},
    {"scripting", 0, "scripting"},
};

// Where Redis has the opposite of what flags and group imply.
using Membership = std::pair<std::string_view, std::string_view>;
constexpr Membership kExceptions[] = {
    {"lastsave", "admin"}, {"role", "admin"},        {"sort", "keyspace"},    {"sort", "list"},
    {"sort", "set"},       {"sort", "sortedset"},    {"sort_ro", "keyspace"}, {"sort_ro", "list"},
    {"sort_ro", "set"},    {"sort_ro", "sortedset"},
};

constexpr std::pair<uint32_t, std::string_view> kFlagNames[] = {
    {kWrite, "write"},
    {kReadOnly, "readonly"},
    {kDenyOom, "denyoom"},
    {kAdmin, "admin"},
    {kPubSub, "pubsub"},
    {kNoScript, "noscript"},
    {kBlocking, "blocking"},
    {kLoading, "loading"},
    {kStale, "stale"},
    {kSkipMonitor, "skip_monitor"},
    {kSkipSlowlog, "skip_slowlog"},
    {kFast, "fast"},
    {kNoAuth, "no_auth"},
    {kNoMandatoryKeys, "no_mandatory_keys"},
    {kNoMulti, "no_multi"},
    {kAllowBusy, "allow_busy"},
};

bool IsIn(const Command& command, const Category& category) {
  if (category.name == "slow") return !command.Has(kFast);
  // A container only stands for its subcommands.
  if (!command.has_handler()) return false;
  // What a script reads is a matter for the commands that it calls.
  if (category.name == "read" && command.Has(kRunsScript)) return false;
  const bool implied = command.Has(category.flags) || command.group == category.group;
  return implied != (std::ranges::count(kExceptions, Membership(command.name, category.name)) != 0);
}

}  // namespace

std::vector<std::string_view> CategoryNames() {
  std::vector<std::string_view> names;
  for (const Category& category : kCategories) names.push_back(category.name);
  return names;
}

std::vector<std::string_view> CategoriesOf(const Command& command) {
  std::vector<std::string_view> names;
  for (const Category& category : kCategories) {
    if (IsIn(command, category)) names.push_back(category.name);
  }
  return names;
}

std::vector<std::string_view> FlagNamesOf(const Command& command) {
  std::vector<std::string_view> names;
  for (const auto& [flag, name] : kFlagNames) {
    if (command.Has(flag)) names.push_back(name);
  }
  const auto moves = [](const KeySpec& spec) { return spec.kind > KeySpec::Kind::kRange; };
  if (std::ranges::any_of(command.keys, moves)) names.emplace_back("movablekeys");
  return names;
}

}  // namespace larder
