#ifndef LARDER_SERVER_SCRIPTING_DIGEST_H_
#define LARDER_SERVER_SCRIPTING_DIGEST_H_

#include <array>
#include <optional>
#include <string_view>

namespace larder {

// A SHA-1 in lower-case hexadecimal, which is how clients name a script.
class Digest {
 public:
  static Digest Of(std::string_view bytes);
  // In any letter case. Nothing if the length is wrong.
  static std::optional<Digest> FromText(std::string_view text);

  std::string_view text() const { return {text_.data(), text_.size()}; }
  bool operator==(const Digest&) const = default;

 private:
  std::array<char, 40> text_{};
};

}  // namespace larder

#endif  // LARDER_SERVER_SCRIPTING_DIGEST_H_
