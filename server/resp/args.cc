#include "server/resp/args.h"

#include <fmt/core.h>

#include <limits>

#include "encoding/number.h"

namespace larder {

StatusOr<int64_t> Args::Int(size_t i, std::string_view complaint) const {
  if (const std::optional<int64_t> value = ParseInt((*this)[i])) return *value;
  return complaint.empty() ? NotAnIntegerError() : Error(complaint);
}

StatusOr<int64_t> Args::IntBetween(size_t i, int64_t min, int64_t max,
                                   std::string_view complaint) const {
  ASSIGN_OR_RETURN(const int64_t value, Int(i, complaint));
  if (value >= min && value <= max) return value;
  if (!complaint.empty()) return Error(complaint);
  return Error(fmt::format("value is out of range, value must between {} and {}", min, max));
}

StatusOr<int64_t> Args::NonNegative(size_t i, std::string_view complaint) const {
  return IntBetween(i, 0, std::numeric_limits<int64_t>::max(),
                    complaint.empty() ? "value is out of range, must be positive" : complaint);
}

StatusOr<double> Args::Double(size_t i, std::string_view complaint) const {
  if (const std::optional<double> value = ParseDouble((*this)[i])) return *value;
  return complaint.empty() ? NotAFloatError() : Error(complaint);
}

StatusOr<std::string_view> ArgReader::Next() {
  if (done()) return SyntaxError();
  return args_[next_++];
}

StatusOr<int64_t> ArgReader::Int(std::string_view complaint) {
  if (done()) return SyntaxError();
  return args_.Int(next_++, complaint);
}

StatusOr<int64_t> ArgReader::IntBetween(int64_t min, int64_t max, std::string_view complaint) {
  if (done()) return SyntaxError();
  return args_.IntBetween(next_++, min, max, complaint);
}

StatusOr<double> ArgReader::Double(std::string_view complaint) {
  if (done()) return SyntaxError();
  return args_.Double(next_++, complaint);
}

OwnedArgs::OwnedArgs(Words words) {
  size_t size = 0;
  for (const std::string_view word : words) size += word.size();
  bytes_.resize(size);
  words_.reserve(words.size());
  char* out = bytes_.data();
  for (const std::string_view word : words) {
    words_.emplace_back(out, word.size());
    out += word.copy(out, word.size());
  }
}

}  // namespace larder
