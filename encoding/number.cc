#include "encoding/number.h"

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

char* Write(char* out, std::string_view text) { return out + text.copy(out, text.size()); }

// Lays out the positive number `digits` * 10^`scale`.
char* LayOut(char* out, std::string_view digits, int scale) {
  const int count = static_cast<int>(digits.size());
  const int exponent = scale + count - 1;
  if (scale >= 0 && exponent < count + 7) return std::fill_n(Write(out, digits), scale, '0');
  const bool is_plain = scale < 0 && (scale > -7 || std::abs(exponent) < 4);
  if (is_plain && exponent < 0) {
    return Write(std::fill_n(Write(out, "0."), -exponent - 1, '0'), digits);
  }
  const int whole = is_plain ? exponent + 1 : 1;
  out = Write(out, digits.substr(0, whole));
  if (count > whole) out = Write(Write(out, "."), digits.substr(whole));
  return is_plain ? out : WriteInt(Write(out, exponent < 0 ? "e" : "e+"), exponent);
}

}  // namespace

std::optional<int64_t> ParseInt(std::string_view text) {
  const bool is_negative = text.starts_with('-');
  const std::string_view digits = text.substr(is_negative ? 1 : 0);
  // So few digits cannot overflow 64 bits without a sign.
  if (digits.empty() || digits.size() > 19) return std::nullopt;
  if (digits.front() == '0' && text.size() > 1) return std::nullopt;
  uint64_t size = 0;
  for (const char digit : digits) {
    if (digit < '0' || digit > '9') return std::nullopt;
    size = size * 10 + (digit - '0');
  }
  if (size > (uint64_t{1} << 63) - (is_negative ? 0 : 1)) return std::nullopt;
  return static_cast<int64_t>(is_negative ? -size : size);
}

std::optional<double> ParseDouble(std::string_view text) {
  if (const std::optional<int64_t> whole = ParseInt(text)) return static_cast<double>(*whole);
  // This is several times as fast as strtod, and agrees with it on ordinary numbers.
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error == std::errc() && stop == end && std::isnormal(value)) return value;
  return ParseFloat(text, std::strtod);
}

std::optional<long double> ParseLongDouble(std::string_view text) {
  if (const std::optional<int64_t> whole = ParseInt(text)) return static_cast<long double>(*whole);
  if (text.size() >= kMaxFloatText) return std::nullopt;
  return ParseFloat(text, std::strtold);
}

char* WriteInt(char* out, int64_t value) {
  return std::to_chars(out, out + kMaxIntText, value).ptr;
}

char* WriteDouble(char* out, double value) {
  if (std::isnan(value)) return Write(out, "nan");
  if (std::signbit(value)) *out++ = '-';
  value = std::abs(value);
  if (value <= 0x1p62) {
    const auto whole = static_cast<int64_t>(value);
    if (static_cast<double>(whole) == value) return WriteInt(out, whole);
  }
  if (std::isinf(value)) return Write(out, "inf");

  // A digit, perhaps a point and more digits, "e", a sign and the exponent.
  char text[kMaxDoubleText];
  char* end = std::to_chars(text, std::end(text), value, std::chars_format::scientific).ptr;
  char* mark = end[-4] == 'e' ? end - 4 : end - 5;
  int exponent = 0;
  std::from_chars(mark + (mark[1] == '+' ? 2 : 1), end, exponent);
  char* first = text;
  if (text[1] == '.') *++first = text[0];
  return LayOut(out, {first, mark}, exponent - static_cast<int>(mark - first) + 1);
}

std::string FormatDouble(double value) {
  char text[kMaxDoubleText];
  return {text, WriteDouble(text, value)};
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
