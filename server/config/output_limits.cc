#include "server/config/output_limits.h"

#include <fmt/core.h>

#include <span>

#include "encoding/text.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

constexpr size_t kWordsPerClass = 4;

OutputLimit* LimitOf(Options& options, std::string_view client_class) {
  const std::string name = ToLower(client_class);
  if (name == "normal") return &options.normal_output_limit;
  if (name == "replica" || name == "slave") return &options.replica_output_limit;
  if (name == "pubsub") return &options.pubsub_output_limit;
  return nullptr;
}

Status StoreLimits(Options& options, std::span<const std::string> words) {
  for (; !words.empty(); words = words.subspan(kWordsPerClass)) {
    OutputLimit* limit = LimitOf(options, words[0]);
    if (limit == nullptr)
      return Error("Invalid client class specified in buffer limit configuration.");
    const StatusOr<int64_t> hard = MemorySize().parse(words[1]);
    const StatusOr<int64_t> soft = MemorySize().parse(words[2]);
    const StatusOr<int64_t> seconds = Integer().parse(words[3]);
    if (!hard.ok() || !soft.ok() || !seconds.ok()) {
      return Error("Error in hard, soft or soft_seconds setting in buffer limit configuration.");
    }
    limit->hard = *hard;
    limit->soft = *soft;
    limit->soft_seconds = *seconds;
  }
  return OkStatus();
}

std::string FormatLimit(const OutputLimit& limit) {
  return fmt::format("{} {} {}", limit.hard.load(), limit.soft.load(), limit.soft_seconds.load());
}

}  // namespace

Status SetOutputLimits(Options& options, std::string_view text) {
  ASSIGN_OR_RETURN(const std::vector<std::string> words, WordList().parse(text));
  if (words.size() % kWordsPerClass != 0) {
    return Error("Wrong number of arguments in buffer limit configuration.");
  }
  Options trial;
  RETURN_IF_ERROR(StoreLimits(trial, words));
  return StoreLimits(options, words);
}

std::string FormatOutputLimits(const Options& options) {
  return fmt::format("normal {} slave {} pubsub {}", FormatLimit(options.normal_output_limit),
                     FormatLimit(options.replica_output_limit),
                     FormatLimit(options.pubsub_output_limit));
}

}  // namespace larder
