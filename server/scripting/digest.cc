#include "server/scripting/digest.h"

#include <openssl/evp.h>
#include <openssl/sha.h>

#include <algorithm>

#include "encoding/text.h"

namespace larder {

Digest Digest::Of(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::array<unsigned char, SHA_DIGEST_LENGTH> hash{};
  // OpenSSL would otherwise look it up for each call, in tables that all threads share.
  static const EVP_MD* const sha1 = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  EVP_Digest(bytes.data(), bytes.size(), hash.data(), nullptr, sha1, nullptr);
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
