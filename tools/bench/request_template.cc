#include "tools/bench/request_template.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <sstream>
#include <utility>

namespace larder::bench {
namespace {

// Far more than a compressed block holds, so that overlapping slices seldom meet in one.
constexpr size_t kPoolOffsets = 1 << 20;

constexpr std::pair<std::string_view, uint64_t Bindings::*> kNumbers[] = {
    {"key", &Bindings::key},     {"anykey", &Bindings::any_key},    {"number", &Bindings::number},
    {"digit", &Bindings::digit}, {"sequence", &Bindings::sequence},
};

size_t CountDigits(uint64_t number) {
  size_t digits = 1;
  for (; number >= 10; number /= 10) ++digits;
  return digits;
}

void AppendNumber(uint64_t number, std::string& out) {
  char digits[20];
  out.append(digits, std::to_chars(digits, std::end(digits), number).ptr - digits);
}

void EndLine(std::string& out) {
  out += '\r';
  out += '\n';
}

void AppendHeader(char type, size_t count, std::string& out) {
  out += type;
  AppendNumber(count, out);
  EndLine(out);
}

}  // namespace

ValuePool::ValuePool(size_t value_size, Random& random)
    : value_size_(value_size), text_(kPoolOffsets + value_size, '0') {
  for (char& digit : text_) digit = "0123456789abcdef"[random.Below(16)];
}

std::string_view ValuePool::Pick(Random& random) const {
  return {text_.data() + random.Below(kPoolOffsets), value_size_};
}

StatusOr<RequestTemplate> RequestTemplate::Parse(std::string_view text) {
  RequestTemplate result;
  result.commands_.emplace_back();
  std::istringstream words{std::string(text)};
  for (std::string word; words >> word;) {
    if (word == ";") {
      result.commands_.emplace_back();
      continue;
    }
    ASSIGN_OR_RETURN(Argument argument, ParseArgument(word));
    result.commands_.back().push_back(std::move(argument));
  }
  for (const auto& command : result.commands_) {
    if (command.empty()) return Error(fmt::format("empty command in '{}'", text));
  }
  return result;
}

bool RequestTemplate::ParsePlaceholder(std::string_view text, Piece& piece) {
  piece.value = text == "{value}";
  if (piece.value) return true;
  if (!text.ends_with('}')) return false;
  std::string_view name = text.substr(1, text.size() - 2);
  if (const size_t plus = name.find('+'); plus != std::string_view::npos) {
    const auto [end, error] = std::from_chars(name.begin() + plus + 1, name.end(), piece.addend);
    if (error != std::errc() || end != name.end()) return false;
    name = name.substr(0, plus);
  }
  for (const auto& [known, number] : kNumbers) {
    if (name == known) piece.number = number;
  }
  return piece.number != nullptr;
}

StatusOr<RequestTemplate::Argument> RequestTemplate::ParseArgument(std::string_view word) {
  Argument argument;
  while (!word.empty()) {
    Piece& piece = argument.emplace_back();
    piece.literal = word.substr(0, word.find('{'));
    word.remove_prefix(piece.literal.size());
    if (word.empty()) break;

    const std::string_view name = word.substr(0, std::min(word.find('}'), word.size()) + 1);
    word.remove_prefix(name.size());
    if (!ParsePlaceholder(name, piece)) return Error(fmt::format("unknown placeholder '{}'", name));
  }
  return argument;
}

size_t RequestTemplate::SizeOf(const Argument& argument, const Bindings& bindings,
                               size_t value_size) {
  size_t size = 0;
  for (const Piece& piece : argument) {
    size += piece.literal.size();
    if (piece.number != nullptr) size += CountDigits(bindings.*piece.number + piece.addend);
    if (piece.value) size += value_size;
  }
  return size;
}

void RequestTemplate::Append(Bindings bindings, KeyChooser& keys, const ValuePool& values,
                             Random& random, std::string& out) const {
  for (const auto& command : commands_) {
    AppendHeader('*', command.size(), out);
    for (const Argument& argument : command) {
      if (std::ranges::count(argument, &Bindings::any_key, &Piece::number) != 0) {
        bindings.any_key = keys.Next(random);
      }
      AppendHeader('$', SizeOf(argument, bindings, values.value_size()), out);
      for (const Piece& piece : argument) {
        out += piece.literal;
        if (piece.number != nullptr) AppendNumber(bindings.*piece.number + piece.addend, out);
        if (piece.value) out += values.Pick(random);
      }
      EndLine(out);
    }
  }
}

}  // namespace larder::bench
