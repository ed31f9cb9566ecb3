#include "server/scripting/digest.h"

#include <openssl/sha.h>

#include <algorithm>

#include "encoding/text.h"

namespace larder {

Digest Digest::Of(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::array<unsigned char, SHA_DIGEST_LENGTH> hash{};
  SHA1(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(), hash.data());
  Digest digest;
  for (size_t i = 0; i < hash.size(); ++i) {
    digest.text_[2 * i] = kDigits[hash[i] >> 4];
    digest.text_[2 * i + 1] = kDigits[hash[i] & 15];
  }
  return digest;
}

std::optional<Digest> Digest::FromText(std::string_view text) {
  Digest digest;
  if (text.size() != digest.text_.size()) return std::nullopt;
  std::ranges::transform(text, digest.text_.begin(), [](char c) { return ToLower(c); });
  return digest;
}

}  // namespace larder
