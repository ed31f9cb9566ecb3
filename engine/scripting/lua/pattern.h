// Lua 5.1's string patterns. Lua's own matcher cannot be stopped, and a short pattern can make it
// backtrack for years. This one reports its work to the Interpreter as it goes.

#ifndef LARDER_ENGINE_SCRIPTING_LUA_PATTERN_H_
#define LARDER_ENGINE_SCRIPTING_LUA_PATTERN_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

struct lua_State;

namespace larder {

// One pattern on one text, which both outlive it. Any method may raise a Lua error. As in Lua, a
// malformed part of the pattern is an error only once a match gets that far.
class PatternSearch {
 public:
  // If `may_anchor`, a "^" at the start ties a match to the place where the search starts.
  PatternSearch(lua_State* lua, std::string_view text, std::string_view pattern, bool may_anchor);

  bool anchored() const { return anchored_; }

  // Looks for the first match that starts at `from` or later.
  bool Find(size_t from);

  // The rest is about the latest match.
  size_t begin() const { return begin_; }
  size_t end() const { return end_; }
  size_t capture_count() const { return capture_count_; }
  // The whole match stands in for the first capture of a pattern that has none.
  void PushCapture(size_t index) const;
  // Returns how many.
  int PushCaptures() const;

 private:
  static constexpr size_t kMaxCaptures = 32;

  struct Item {
    enum class Kind : uint8_t {
      kText,      // these very bytes
      kByte,      // one byte of a class such as ".", "%d" or "[a-z]", perhaps repeated
      kBalanced,  // from the first of two bytes to the second that pairs with it
      kFrontier,  // the place where bytes start to be of a class
      kOpen,
      kClose,
      kCopy,  // of a capture
      kEnd,
      kFault,  // the text is the error
    };

    Kind kind;
    std::string_view text = {};
    // One of "*+-?", or zero.
    char repeat = 0;
    uint8_t capture = 0;
  };

  struct Capture {
    enum class Kind : uint8_t { kUnfinished, kText, kPosition };

    Kind kind;
    size_t begin;
    size_t end;
  };

  // A repetition that could have ended elsewhere than at `end`, but not before `least`.
  struct Choice {
    size_t item;
    size_t end;
    size_t least;
  };

  // Each of these takes its item off the front of `rest`.
  Item ReadItem(std::string_view& rest);
  Item ReadParenthesis(std::string_view& rest);
  Item ReadEscape(std::string_view& rest) const;
  static Item ReadClass(std::string_view& rest, Item::Kind kind);
  void Add(const Item& item);

  bool MatchAt(size_t start);
  // These move end_ on, or return false.
  bool Pass(size_t item);
  bool PassText(std::string_view text);
  bool PassByte(std::string_view byte_class);
  bool PassRepetition(size_t item);
  bool PassBalanced(char open, char close);
  // Takes the latest choice that has another way, and sets `item` to its item.
  bool Backtrack(size_t& item);
  void Spend(size_t steps);

  lua_State* const lua_;
  const std::string_view text_;
  const bool anchored_;
  std::vector<Item> items_;
  std::array<Capture, kMaxCaptures> captures_;
  size_t capture_count_ = 0;

  std::vector<Choice> choices_;
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t unreported_steps_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_SCRIPTING_LUA_PATTERN_H_
