#include "server/introspection/syntax_tree.h"

#include <algorithm>

#include "encoding/text.h"

namespace larder {
namespace {

Argument FromWord(std::string_view word) {
  if (ToUpper(word) == word) return {ToLower(word), "pure-token", word};
  const bool is_key = word == "key" || word == "source" || word == "destination";
  return {std::string(word), is_key ? "key" : "string"};
}

// Makes one argument of several in a row.
Argument Join(std::vector<Argument> sequence) {
  std::string_view token;
  if (sequence.size() > 1 && sequence[0].type == "pure-token" && !sequence[0].optional) {
    token = sequence[0].token;
    sequence.erase(sequence.begin());
  }
  if (sequence.size() == 1 && token.empty()) return sequence[0];
  if (sequence.size() == 1 && sequence[0].token.empty() && !sequence[0].optional) {
    sequence[0].token = token;
    return sequence[0];
  }
  return {.name = sequence.empty() ? "" : sequence[0].name,
          .type = "block",
          .token = token,
          .parts = sequence};
}

class Parser {
 public:
  explicit Parser(std::string_view syntax) : rest_(syntax) {}

  // Reads up to a "|", a closing bracket or the end. `repeats` says whether it ended with "...".
  std::vector<Argument> Sequence(bool& repeats) {
    std::vector<Argument> sequence;
    for (char c = Peek(); c != '\0' && c != '|' && c != ']' && c != '>'; c = Peek()) {
      if (c == '[' || c == '<') {
        AddGroup(sequence);
      } else if (const std::string_view word = Word(); word == "...") {
        repeats = true;
      } else {
        sequence.push_back(FromWord(word));
      }
    }
    return sequence;
  }

 private:
  char Peek() {
    while (rest_.starts_with(' ')) rest_.remove_prefix(1);
    return rest_.empty() ? '\0' : rest_.front();
  }

  char Take() {
    const char c = Peek();
    if (c != '\0') rest_.remove_prefix(1);
    return c;
  }

  std::string_view Word() {
    const std::string_view word = rest_.substr(0, rest_.find_first_of(" |[]<>"));
    rest_.remove_prefix(word.size());
    return word;
  }

  void AddGroup(std::vector<Argument>& sequence) {
    bool optional = Take() == '[';
    bool repeats = false;
    std::vector<Argument> inside = Sequence(repeats);
    // "field value [field value ...]" is one argument that repeats.
    if (repeats && inside.size() <= sequence.size() &&
        std::equal(inside.rbegin(), inside.rend(), sequence.rbegin())) {
      sequence.resize(sequence.size() - inside.size());
      optional = false;
    }
    std::vector<Argument> choices = {Join(std::move(inside))};
    while (Take() == '|') choices.push_back(Join(Sequence(repeats)));
    Argument group = choices.size() == 1
                         ? choices[0]
                         : Argument{.name = choices[0].name, .type = "oneof", .parts = choices};
    group.optional |= optional;
    group.multiple |= repeats;
    sequence.push_back(std::move(group));
  }

  std::string_view rest_;
};

}  // namespace

std::vector<Argument> ParseSyntax(std::string_view syntax) {
  bool repeats = false;
  return Parser(syntax).Sequence(repeats);
}

}  // namespace larder
