#include "server/access/user.h"

#include <fmt/core.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>

#include "server/config/redaction.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

constexpr size_t kHashDigits = size_t{2} * SHA256_DIGEST_LENGTH;

std::string ToHex(std::span<const unsigned char> bytes) {
  std::string digits;
  for (const unsigned char byte : bytes) digits += fmt::format("{:02x}", byte);
  return digits;
}

bool IsAboutPassword(std::string_view rule) { return rule.find_first_of("><#!") == 0; }

// >password and #hash add one, and <password and !hash remove it.
Status ApplyToPasswords(User& user, std::string_view rule) {
  const bool is_plain = rule.front() == '>' || rule.front() == '<';
  const std::string hash = is_plain ? HashPassword(rule.substr(1)) : std::string(rule.substr(1));
  if (hash.size() != kHashDigits || hash.find_first_not_of("0123456789abcdef") != hash.npos) {
    return Error(
        "The password hash must be exactly 64 characters and contain only lowercase hexadecimal "
        "characters");
  }
  if (rule.front() == '>' || rule.front() == '#') {
    if (std::ranges::count(user.password_hashes, hash) == 0) user.password_hashes.push_back(hash);
    user.takes_any_password = false;
  } else if (std::erase(user.password_hashes, hash) == 0) {
    return Error("The password you are trying to remove from the user does not exist");
  }
  return OkStatus();
}

Status AddSelector(User& user, std::string_view rules, RuleContext context) {
  Selector& selector = user.selectors.emplace_back(context);
  for (const std::string& rule : SplitAclWords(rules)) {
    // Read back from a file it would end the selector, and give the rest to the user at large.
    if (rule.ends_with(')')) return RuleSyntaxError();
    RETURN_IF_ERROR(selector.Apply(rule));
  }
  return OkStatus();
}

Status ApplyRule(User& user, std::string_view rule, RuleContext context) {
  if (IsAboutPassword(rule)) return ApplyToPasswords(user, rule);
  if (rule.starts_with('(')) return AddSelector(user, rule.substr(1, rule.size() - 2), context);
  const std::string word = ToLower(rule);
  if (word == "on" || word == "off") {
    user.enabled = word == "on";
  } else if (word == "nopass" || word == "resetpass") {
    user.takes_any_password = word == "nopass";
    user.password_hashes.clear();
  } else if (word == "sanitize-payload" || word == "skip-sanitize-payload") {
    user.sanitizes_payloads = word == "sanitize-payload";
  } else if (word == "clearselectors") {
    user.selectors.erase(user.selectors.begin() + 1, user.selectors.end());
  } else if (word == "reset") {
    user = User(user.name, context);
  } else if (!word.empty()) {
    return user.selectors.front().Apply(rule);
  }
  return OkStatus();
}

// As much of a rule as an error may repeat.
std::string_view Shown(std::string_view rule) {
  const std::vector<std::string> words = SplitAclWords(rule.substr(rule.starts_with('(') ? 1 : 0));
  return std::ranges::any_of(words, IsAboutPassword) ? kRedacted : rule;
}

}  // namespace

Status User::Apply(Words rules, RuleContext context, RuleSource source) {
  const bool is_file = source == RuleSource::kFile;
  for (size_t next = 0; next < rules.size();) {
    const size_t first = next++;
    std::string rule(rules[first]);
    while (rule.starts_with('(') && !rule.ends_with(')')) {
      if (next == rules.size()) {
        return Error(fmt::format("Unmatched parenthesis in acl selector starting at {}",
                                 is_file ? fmt::format("rule {}", first + 1)
                                         : fmt::format("'{}'.", Shown(rules[first]))));
      }
      rule.append(" ").append(rules[next++]);
    }
    const Status status = ApplyRule(*this, rule, context);
    if (status.ok()) continue;
    if (is_file) return Error(fmt::format("rule {}: {}", first + 1, MessageOf(status)));
    return Error(
        fmt::format("Error in ACL SETUSER modifier '{}': {}", Shown(rule), MessageOf(status)));
  }
  return OkStatus();
}

bool User::Admits(std::string_view password_hash) const {
  bool matches = takes_any_password;
  for (const std::string& hash : password_hashes) {
    matches |= CRYPTO_memcmp(hash.data(), password_hash.data(), kHashDigits) == 0;
  }
  return enabled && matches;
}

std::vector<std::string> User::Flags() const {
  std::vector<std::string> flags = {enabled ? "on" : "off"};
  if (takes_any_password) flags.emplace_back("nopass");
  flags.emplace_back(sanitizes_payloads ? "sanitize-payload" : "skip-sanitize-payload");
  return flags;
}

std::string User::Describe() const {
  std::string line = fmt::format("user {} {}", name, JoinWords(Flags()));
  for (const std::string& hash : password_hashes) line += " #" + hash;
  line += " " + selectors.front().Describe();
  for (size_t i = 1; i < selectors.size(); ++i) line += " (" + selectors[i].Describe() + ")";
  return line;
}

Status CheckUserName(std::string_view name) {
  if (name.empty()) return Error("Usernames can't be empty");
  return IsAclWord(name) ? OkStatus() : Error("Usernames can't contain spaces or null characters");
}

std::string HashPassword(std::string_view password) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> hash{};
  SHA256(reinterpret_cast<const unsigned char*>(password.data()), password.size(), hash.data());
  return ToHex(hash);
}

StatusOr<std::string> RandomPassword(size_t digits) {
  std::vector<unsigned char> bytes((digits + 1) / 2);
  if (RAND_bytes(bytes.data(), static_cast<int>(bytes.size())) != 1) {
    return IoError("the system has no secure random numbers to give");
  }
  return ToHex(bytes).substr(0, digits);
}

}  // namespace larder
