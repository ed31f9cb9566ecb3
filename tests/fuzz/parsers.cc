// The targets that need no store: requests, glob patterns and config files.

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bitset>

#include "encoding/glob.h"
#include "encoding/text.h"
#include "engine/disk/file_descriptor.h"
#include "server/config/config_reader.h"
#include "server/config/config_text.h"
#include "server/resp/reply.h"
#include "server/resp/request_parser.h"
#include "tests/fuzz/target.h"

namespace larder::fuzz {
namespace {

using Request = std::vector<std::string>;

struct Parsed {
  bool operator==(const Parsed&) const = default;

  std::vector<Request> requests;
  Status error;
};

// The bytes arrive `step` at a time, and lie at a new address each time.
Parsed ParseRequests(std::string_view input, size_t step, const RequestParser::Limits& limits) {
  Parsed parsed;
  RequestParser parser;
  for (size_t arrived = step; !input.empty();) {
    const std::string_view part = input.substr(0, arrived);
    const std::vector<char> buffer(part.begin(), part.end());
    const StatusOr<size_t> size = parser.Parse({buffer.data(), buffer.size()}, limits);
    parsed.error = size.status();
    if (!size.ok() || (*size == 0 && part.size() == input.size())) break;
    Require(*size <= part.size(), "a request lies within the input");
    if (*size != 0) parsed.requests.emplace_back(parser.words().begin(), parser.words().end());
    input.remove_prefix(*size);
    arrived = *size == 0 ? arrived + step : step;
  }
  return parsed;
}

std::string Encode(const std::vector<Request>& requests) {
  Reply out;
  for (const Request& request : requests) out.BulkArray(request);
  return out.output().bytes.Take();
}

bool RunResp(std::string_view input) {
  const RequestParser::Limits limits{.authenticated = input.size() % 4 != 0};
  const Parsed whole = ParseRequests(input, input.size(), limits);
  Require(ParseRequests(input, 1 + input.size() / 32, limits) == whole,
          "it does not matter how a request is split");
  const std::string encoded = Encode(whole.requests);
  Require(ParseRequests(encoded, encoded.size(), {}).requests == whole.requests,
          "a request that is written out reads back");
  return whole.error.ok() && !whole.requests.empty();
}

Corpus RespCorpus() {
  return {{Encode({{"PING"}}), Encode({{"SET", "k", ""}, {}, {"ECHO", "a\r\nb"}}), "GET k\r\n",
           "SET \"a\\x41\\n\" 'b\\'c'\n*-1\r\n"},
          {"\r\n", "*", "$", "-1", "2147483648", "9223372036854775807", "\\x"}};
}

using ByteSet = std::bitset<256>;

// Takes the class that follows a "[" off the pattern. As in Redis, ranges are of signed bytes.
ByteSet TakeClass(std::string_view& pattern) {
  const bool negated = pattern.starts_with('^');
  pattern.remove_prefix(negated ? 1 : 0);
  ByteSet bytes;
  while (!pattern.empty() && pattern[0] != ']') {
    const bool escaped = pattern[0] == '\\' && pattern.size() > 1;
    const bool range = !escaped && pattern.size() > 2 && pattern[1] == '-';
    pattern.remove_prefix(escaped ? 1 : 0);
    const auto [low, high] = std::minmax<int>({pattern[0], pattern[range ? 2 : 0]});
    for (int c = low; c <= high; ++c) bytes.set(static_cast<uint8_t>(c));
    pattern.remove_prefix(range ? 3 : 1);
  }
  pattern.remove_prefix(pattern.empty() ? 0 : 1);
  return negated ? ~bytes : bytes;
}

// Takes an item that stands for one byte off the pattern.
ByteSet TakeItem(std::string_view& pattern) {
  const bool escaped = pattern[0] == '\\' && pattern.size() > 1;
  const uint8_t c = pattern[escaped ? 1 : 0];
  pattern.remove_prefix(escaped ? 2 : 1);
  if (!escaped && c == '[') return TakeClass(pattern);
  return !escaped && c == '?' ? ~ByteSet() : ByteSet().set(c);
}

// Keeps, item by item, the lengths of all the prefixes of the text that match so far.
bool ReferenceMatches(std::string_view pattern, std::string_view text) {
  if (text.empty()) return pattern.empty() || pattern == "*";
  std::vector<char> reached(text.size() + 1);
  reached[0] = 1;
  while (!pattern.empty()) {
    if (pattern[0] == '*') {
      pattern.remove_prefix(1);
      std::fill(std::ranges::find(reached, 1), reached.end(), 1);
      continue;
    }
    const ByteSet bytes = TakeItem(pattern);
    for (size_t i = text.size(); i > 0; --i) {
      reached[i] = reached[i - 1] != 0 && bytes[static_cast<uint8_t>(text[i - 1])] ? 1 : 0;
    }
    reached[0] = 0;
  }
  return reached.back() != 0;
}

// The input is a pattern, a line end and a text.
bool RunGlob(std::string_view input) {
  constexpr size_t kMaxBytes = 256;
  input = input.substr(0, kMaxBytes);
  const size_t end = input.find('\n');
  if (end == std::string_view::npos) return false;
  const std::string_view pattern = input.substr(0, end);
  const std::string_view text = input.substr(end + 1);
  const bool matches = ReferenceMatches(pattern, text);
  Require(TryGlob(pattern, text) == matches, "the matcher agrees with the reference");
  Require(!matches || text.starts_with(GlobPrefix(pattern)), "a match has the pattern's prefix");
  return true;
}

Corpus GlobCorpus() {
  Corpus corpus{.dictionary = {"*", "?", "a", "[a-c]", "[^a]", "\\*", "[", "[\\]]"}};
  for (const std::string& first : corpus.dictionary) {
    for (const std::string& second : corpus.dictionary) {
      corpus.seeds.push_back(fmt::format("{}*{}\nab*]a", first, second));
    }
  }
  return corpus;
}

std::string NameIn(const std::string& line) {
  const Request words = WordsOfConfigLine(line).value_or(Request());
  return words.empty() ? "" : ToLower(words[0]);
}

void CheckValueReadsBack(const OptionRow& row, const Options& options) {
  Options copy;
  const std::string value = row.value.get(options);
  if (value == row.value.get(copy)) return;
  RequireOk(row.value.set(copy, value), row.name);
  Require(row.value.get(copy) == value, fmt::format("{} keeps the value it shows", row.name));
  Require(WordsOfConfigLine("x " + ConfigWord(value)).value_or(Request()) == Request{"x", value},
          "a value that is written out reads back");
}

bool RunConfig(std::string_view input) {
  const FileDescriptor file(memfd_create("config", MFD_CLOEXEC));
  Require(write(file.get(), input.data(), input.size()) == std::ssize(input), "a file is written");
  const std::string path = fmt::format("/proc/self/fd/{}", file.get());
  const StatusOr<ConfigText> text = ReadConfigText(path);
  // An include would lead to files that are not the fuzzer's.
  if (!text.ok() || std::ranges::count(text->lines, "include", NameIn) != 0) return false;
  Options options;
  if (!ConfigReader(options).ReadFile(path).ok()) return false;
  for (const std::string& line : text->lines) {
    if (const OptionRow* row = FindOption(NameIn(line))) CheckValueReadsBack(*row, options);
  }
  return true;
}

Corpus ConfigCorpus() {
  Corpus corpus{.dictionary = {"yes", "no", "0", "-1", "1gb", "64k", "9223372036854775807", "\"\"",
                               "\"\\x00\"", "'a b'", "99.9", "KEA", "#", "\xef\xbb\xbf"}};
  Options options;
  for (const OptionRow& row : OptionTable()) {
    corpus.dictionary.emplace_back(row.name);
    const std::string value = row.value.get(options);
    if (row.support == OptionSupport::kRefused || !row.value.set(options, value).ok()) continue;
    const bool is_words = row.value.is_list && !value.empty();
    corpus.seeds.push_back(fmt::format("{} {}\n", row.name, is_words ? value : ConfigWord(value)));
  }
  return corpus;
}

}  // namespace

const Target kResp = {"resp", RunResp, RespCorpus};
const Target kGlob = {"glob", RunGlob, GlobCorpus};
const Target kConfig = {"config", RunConfig, ConfigCorpus, /*has_words=*/true};

}  // namespace larder::fuzz
