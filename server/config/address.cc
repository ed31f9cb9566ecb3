#include "server/config/address.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/number.h"
#include "encoding/text.h"

namespace larder {

bool IsHost(std::string_view text) {
  const auto fits = [](char c) { return c > ' ' && c <= '~' && c != ',' && c != '='; };
  return !text.empty() && text.size() <= 255 && std::ranges::all_of(text, fits);
}

StatusOr<Address> ParseAddress(std::string_view host, std::string_view port) {
  if (EqualsIgnoreCase(host, "no") && EqualsIgnoreCase(port, "one")) return Address();
  const int64_t number = ParseInt(port).value_or(-1);
  if (number < 0 || number > 65535) return Error("Invalid master port");
  if (!IsHost(host)) return Error("Invalid master host");
  return Address{std::string(host), static_cast<int>(number)};
}

StatusOr<Address> ParseAddress(std::string_view words) {
  const size_t space = words.find(' ');
  if (space == std::string_view::npos) return Error("expected a host and a port, or \"no one\"");
  return ParseAddress(words.substr(0, space), words.substr(space + 1));
}

std::string FormatAddress(const Address& address) {
  return address.empty() ? "" : fmt::format("{} {}", address.host, address.port);
}

std::string Describe(const Address& address) {
  return fmt::format("{}:{}", address.host, address.port);
}

}  // namespace larder
