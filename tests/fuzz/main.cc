// libFuzzer's entry points. It leaves these arguments alone:
//
//   --target=NAME    without it, the program lists the names
//   --generate=DIR   writes DIR/seeds/ and DIR/dictionary, and does nothing else

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <random>
#include <span>

#include "tests/fuzz/target.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

namespace larder::fuzz {
namespace {

const Target* target = nullptr;

std::string_view Argument(std::span<char*> arguments, std::string_view prefix) {
  for (const std::string_view argument : arguments) {
    if (argument.starts_with(prefix)) return argument.substr(prefix.size());
  }
  return {};
}

void Write(const Corpus& corpus, const std::filesystem::path& folder) {
  std::filesystem::create_directories(folder / "seeds");
  for (size_t i = 0; i < corpus.seeds.size(); ++i) {
    std::ofstream(folder / "seeds" / std::to_string(i)) << corpus.seeds[i];
  }
  std::ofstream dictionary(folder / "dictionary");
  for (const std::string& word : corpus.dictionary) {
    std::string escaped;
    for (const uint8_t byte : word) escaped += fmt::format("\\x{:02x}", byte);
    if (!word.empty()) dictionary << '"' << escaped << "\"\n";
  }
}

// Adds a seed as further lines, or puts a word in the place of another or before it.
void MutateWords(std::string& text, std::minstd_rand& random) {
  static const Corpus corpus = target->corpus();
  const size_t place = random() % (text.size() + 1);
  if (random() % 3 == 0) {
    std::string_view seed = corpus.seeds[random() % corpus.seeds.size()];
    if (random() % 4 != 0) seed.remove_prefix(seed.rfind('\n', seed.size() - 2) + 1);
    text.insert(std::min(text.find('\n', place), text.size() - 1) + 1, seed);
    return;
  }
  const size_t begin = text.find_last_of(" \n", place) + 1;
  const size_t end = std::min(text.find_first_of(" \n", begin), text.size());
  // The dictionary starts with its values, which suit more places than its names do.
  constexpr size_t kValues = 32;
  const size_t choices = random() % 2 == 0 ? kValues : corpus.dictionary.size();
  const std::string& word = corpus.dictionary[random() % choices];
  random() % 4 == 0 ? text.insert(begin, word + " ") : text.replace(begin, end - begin, word);
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** values) {
  const std::span<char*> arguments(*values, *count);
  const auto* found = std::ranges::find(kTargets, Argument(arguments, "--target="), &Target::name);
  if (found == kTargets.end()) {
    for (const Target* each : kTargets) fmt::print("{}\n", each->name);
    std::exit(0);
  }
  target = *found;
  if (const std::string_view folder = Argument(arguments, "--generate="); !folder.empty()) {
    Write(target->corpus(), folder);
    std::exit(0);
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  target->run({reinterpret_cast<const char*>(data), size});
  return 0;
}

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned seed) {
  std::minstd_rand random(seed);
  if (!target->has_words || random() % 4 == 0) return LLVMFuzzerMutate(data, size, max_size);
  std::string text(reinterpret_cast<const char*>(data), size);
  MutateWords(text, random);
  return text.copy(reinterpret_cast<char*>(data), max_size);
}

}  // namespace larder::fuzz
