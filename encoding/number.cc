#include "encoding/number.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdlib>

namespace larder {
namespace {

// Longer than the largest long double written out in full.
constexpr size_t kMaxFloatText = 5 * 1024;

template <typename Float>
std::optional<Float> ParseFloat(std::string_view text, Float (*convert)(const char*, char**)) {
  if (text.empty()) return std::nullopt;
  if (std::isspace(static_cast<unsigned char>(text.front())) != 0) return std::nullopt;
  const std::string terminated(text);
  char* end = nullptr;
  errno = 0;
  const Float value = convert(terminated.c_str(), &end);
  if (end != terminated.c_str() + terminated.size() || std::isnan(value)) return std::nullopt;
  if (errno == ERANGE && (std::isinf(value) || value == 0)) return std::nullopt;
  return value;
}

// Lays out the positive number `digits` * 10^`scale`.
std::string LayOut(std::string digits, int scale) {
  const int count = static_cast<int>(digits.size());
  const int exponent = scale + count - 1;
  if (scale >= 0 && exponent < count + 7) return digits.append(scale, '0');
  if (scale < 0 && (scale > -7 || std::abs(exponent) < 4)) {
    if (exponent >= 0) return digits.insert(exponent + 1, ".");
    return "0." + std::string(-exponent - 1, '0') + digits;
  }
  if (count > 1) digits.insert(1, ".");
  return fmt::format("{}e{:+}", digits, exponent);
}

}  // namespace

std::optional<int64_t> ParseInt(std::string_view text) {
  int64_t value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc() || stop != end) return std::nullopt;
  if (text.size() > 1 && text[text.front() == '-' ? 1 : 0] == '0') return std::nullopt;
  return value;
}

std::optional<double> ParseDouble(std::string_view text) {
  if (const std::optional<int64_t> whole = ParseInt(text)) return static_cast<double>(*whole);
  return ParseFloat(text, std::strtod);
}

std::optional<long double> ParseLongDouble(std::string_view text) {
  if (text.size() >= kMaxFloatText) return std::nullopt;
  return ParseFloat(text, std::strtold);
}

std::string FormatDouble(double value) {
  if (std::isnan(value)) return "nan";
  if (std::isinf(value)) return value > 0 ? "inf" : "-inf";
  if (value == 0) return std::signbit(value) ? "-0" : "0";
  if (std::abs(value) <= 0x1p62 && value == std::trunc(value)) {
    return std::to_string(static_cast<int64_t>(value));
  }
  char text[32] = {};
  char* end = std::to_chars(text, text + 31, std::abs(value), std::chars_format::scientific).ptr;
  char* mark = std::find(text, end, 'e');
  const auto exponent = static_cast<int>(std::strtol(mark + 1, nullptr, 10));
  std::string digits(text, std::remove(text, mark, '.'));
  const int scale = exponent - static_cast<int>(digits.size()) + 1;
  return (value < 0 ? "-" : "") + LayOut(std::move(digits), scale);
}

std::string FormatLongDouble(long double value) {
  char buffer[kMaxFloatText];
  char* end =
      std::to_chars(buffer, buffer + sizeof buffer, value, std::chars_format::fixed, 17).ptr;
  std::string_view text(buffer, end - buffer);
  if (std::isfinite(value)) {
    text = text.substr(0, text.find_last_not_of('0') + 1);
    if (text.ends_with('.')) text.remove_suffix(1);
  }
  return std::string(text == "-0" ? "0" : text);
}

StatusOr<int64_t> AddInts(int64_t a, int64_t b) {
  int64_t sum = 0;
  if (__builtin_add_overflow(a, b, &sum)) return Error("increment or decrement would overflow");
  return sum;
}

StatusOr<long double> AddFloats(long double a, long double b) {
  const long double sum = a + b;
  if (!std::isfinite(sum)) return Error("increment would produce NaN or Infinity");
  return sum;
}

Status NotAnIntegerError() { return Error("value is not an integer or out of range"); }

Status NotAFloatError() { return Error("value is not a valid float"); }

}  // namespace larder
