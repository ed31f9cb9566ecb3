// A pattern is read into a list of items. It has no alternatives, so every match passes every item
// once, and only the ends of repetitions are ever taken back.

#include "engine/scripting/lua/pattern.h"

#include <algorithm>
#include <cctype>
#include <utility>

#include "engine/scripting/lua/interpreter.h"
#include "engine/scripting/lua/stack.h"

namespace larder {
namespace {

constexpr size_t kMaxItems = 10'000;
constexpr size_t kStepsPerWork = 64;
constexpr size_t kStepsPerReport = 16 * kStepsPerWork;

std::string_view Take(std::string_view& rest, size_t size) {
  const std::string_view taken = rest.substr(0, size);
  rest.remove_prefix(taken.size());
  return taken;
}

// Whether "%" followed by `letter` stands for `c`.
bool EscapeHas(uint8_t letter, uint8_t c) {
  const bool wanted = std::islower(letter) != 0;
  switch (std::tolower(letter)) {
    case 'a': return (std::isalpha(c) != 0) == wanted;
    case 'c': return (std::iscntrl(c) != 0) == wanted;
    case 'd': return (std::isdigit(c) != 0) == wanted;
    case 'l': return (std::islower(c) != 0) == wanted;
    case 'p': return (std::ispunct(c) != 0) == wanted;
    case 's': return (std::isspace(c) != 0) == wanted;
    case 'u': return (std::isupper(c) != 0) == wanted;
    case 'w': return (std::isalnum(c) != 0) == wanted;
    case 'x': return (std::isxdigit(c) != 0) == wanted;
    case 'z': return (c == 0) == wanted;
    default: return letter == c;
  }
}

// `members` ends with the closing bracket.
bool SetHas(std::string_view members, uint8_t c) {
  while (members.size() > 1) {
    const bool escape = members[0] == '%';
    const bool range = !escape && members.size() > 3 && members[1] == '-';
    const std::string_view member = Take(members, 1 + size_t{escape} + 2 * size_t{range});
    const uint8_t first = member.front();
    const uint8_t last = member.back();
    if (escape ? EscapeHas(last, c) : first <= c && c <= last) return true;
  }
  return false;
}

bool ClassHas(std::string_view byte_class, char c) {
  if (byte_class.size() == 1) return byte_class[0] == '.' || byte_class[0] == c;
  if (byte_class[0] == '%') return EscapeHas(byte_class[1], c);
  return byte_class[1] == '^' ? !SetHas(byte_class.substr(2), c) : SetHas(byte_class.substr(1), c);
}

// The size of the set that `rest` starts with, whose first member may be "]". Zero if it is open.
size_t SetSize(std::string_view rest) {
  const size_t first = rest.starts_with("[^") ? 2 : 1;
  for (size_t at = first; at < rest.size(); at += rest[at] == '%' ? 2 : 1) {
    if (rest[at] == ']' && at > first) return at + 1;
  }
  return 0;
}

}  // namespace

PatternSearch::PatternSearch(lua_State* lua, std::string_view text, std::string_view pattern,
                             bool may_anchor)
    : lua_(lua), text_(text), anchored_(may_anchor && pattern.starts_with('^')) {
  Spend(pattern.size());
  std::string_view rest = pattern.substr(0, pattern.find('\0')).substr(anchored_ ? 1 : 0);
  items_.reserve(std::min<size_t>(rest.size(), 16));
  while (!rest.empty() && (items_.empty() || items_.back().kind != Item::Kind::kFault)) {
    Add(ReadItem(rest));
  }
}

void PatternSearch::Add(const Item& item) {
  if (items_.size() == kMaxItems) luaL_error(lua_, "pattern too complex");
  if (item.kind == Item::Kind::kText && !items_.empty() && items_.back().kind == item.kind) {
    std::string_view& text = items_.back().text;
    text = {text.data(), text.size() + item.text.size()};
  } else {
    items_.push_back(item);
  }
}

PatternSearch::Item PatternSearch::ReadItem(std::string_view& rest) {
  if (rest[0] == '(' || rest[0] == ')') return ReadParenthesis(rest);
  if (rest == "$") return {Item::Kind::kEnd, Take(rest, 1)};
  if (rest[0] == '%' && rest.substr(1, 1).find_first_of("bf0123456789") == 0) {
    return ReadEscape(rest);
  }
  Item item = ReadClass(rest, Item::Kind::kByte);
  if (item.kind == Item::Kind::kFault) return item;
  if (rest.substr(0, 1).find_first_of("*+-?") == 0) {
    item.repeat = Take(rest, 1)[0];
  } else if (item.text.size() == 1 && item.text != ".") {
    item.kind = Item::Kind::kText;
  }
  return item;
}

PatternSearch::Item PatternSearch::ReadParenthesis(std::string_view& rest) {
  if (Take(rest, 1) == "(") {
    if (capture_count_ == kMaxCaptures) return {Item::Kind::kFault, "too many captures"};
    const bool is_position = rest.starts_with(')');
    if (is_position) Take(rest, 1);
    captures_[capture_count_] = {is_position ? Capture::Kind::kPosition
                                             : Capture::Kind::kUnfinished};
    return {.kind = Item::Kind::kOpen, .capture = static_cast<uint8_t>(capture_count_++)};
  }
  for (size_t index = capture_count_; index-- > 0;) {
    if (captures_[index].kind != Capture::Kind::kUnfinished) continue;
    captures_[index].kind = Capture::Kind::kText;
    return {.kind = Item::Kind::kClose, .capture = static_cast<uint8_t>(index)};
  }
  return {Item::Kind::kFault, "invalid pattern capture"};
}

PatternSearch::Item PatternSearch::ReadEscape(std::string_view& rest) const {
  const char letter = Take(rest, 2)[1];
  if (letter == 'b') {
    if (rest.size() < 2) return {Item::Kind::kFault, "unbalanced pattern"};
    return {Item::Kind::kBalanced, Take(rest, 2)};
  }
  if (letter == 'f') {
    if (!rest.starts_with('[')) return {Item::Kind::kFault, "missing '[' after '%f' in pattern"};
    return ReadClass(rest, Item::Kind::kFrontier);
  }
  const auto index = static_cast<uint8_t>(letter - '1');
  if (index >= capture_count_ || captures_[index].kind == Capture::Kind::kUnfinished) {
    return {Item::Kind::kFault, "invalid capture index"};
  }
  return {.kind = Item::Kind::kCopy, .capture = index};
}

PatternSearch::Item PatternSearch::ReadClass(std::string_view& rest, Item::Kind kind) {
  if (rest == "%") return {Item::Kind::kFault, "malformed pattern (ends with '%')"};
  if (rest[0] != '[') return {kind, Take(rest, rest[0] == '%' ? 2 : 1)};
  const size_t size = SetSize(rest);
  if (size == 0) return {Item::Kind::kFault, "malformed pattern (missing ']')"};
  return {kind, Take(rest, size)};
}

bool PatternSearch::Find(size_t from) {
  const size_t last = anchored_ ? from : text_.size();
  bool found = false;
  for (; !found && from <= last; ++from) found = MatchAt(from);
  if (unreported_steps_ >= kStepsPerWork) {
    Interpreter::Charge(lua_, std::exchange(unreported_steps_, 0) / kStepsPerWork);
  }
  return found;
}

bool PatternSearch::MatchAt(size_t start) {
  begin_ = end_ = start;
  choices_.clear();
  Spend(1);
  for (size_t item = 0; item < items_.size(); ++item) {
    if (!Pass(item) && !Backtrack(item)) return false;
  }
  return true;
}

bool PatternSearch::Pass(size_t item) {
  const auto& [kind, text, repeat, index] = items_[item];
  Capture& capture = captures_[index];
  Spend(1);
  switch (kind) {
    case Item::Kind::kText: return PassText(text);
    case Item::Kind::kByte: return repeat == 0 ? PassByte(text) : PassRepetition(item);
    case Item::Kind::kBalanced: return PassBalanced(text[0], text[1]);
    case Item::Kind::kFrontier:
      Spend(text.size());
      return !ClassHas(text, end_ == 0 ? '\0' : text_[end_ - 1]) &&
             ClassHas(text, end_ == text_.size() ? '\0' : text_[end_]);
    case Item::Kind::kOpen: capture.begin = end_; return true;
    case Item::Kind::kClose: capture.end = end_; return true;
    case Item::Kind::kCopy:
      return capture.kind == Capture::Kind::kText &&
             PassText(text_.substr(capture.begin, capture.end - capture.begin));
    case Item::Kind::kEnd: return end_ == text_.size();
    case Item::Kind::kFault: luaL_error(lua_, "%s", text.data());
  }
  return false;
}

bool PatternSearch::PassText(std::string_view text) {
  const size_t same = std::ranges::mismatch(text, text_.substr(end_)).in1 - text.begin();
  Spend(same);
  end_ += same;
  return same == text.size();
}

bool PatternSearch::PassByte(std::string_view byte_class) {
  Spend(byte_class.size());
  if (end_ == text_.size() || !ClassHas(byte_class, text_[end_])) return false;
  ++end_;
  return true;
}

bool PatternSearch::PassRepetition(size_t item) {
  const std::string_view byte_class = items_[item].text;
  const char repeat = items_[item].repeat;
  if (repeat == '+' && !PassByte(byte_class)) return false;
  const size_t least = end_;
  for (bool more = repeat != '-'; more;) more = PassByte(byte_class) && repeat != '?';
  choices_.push_back({item, end_, least});
  return true;
}

bool PatternSearch::PassBalanced(char open, char close) {
  if (!PassText({&open, 1})) return false;
  size_t depth = 1;
  for (; depth > 0 && end_ < text_.size(); ++end_) {
    Spend(1);
    if (text_[end_] == close) {
      --depth;
    } else if (text_[end_] == open) {
      ++depth;
    }
  }
  return depth == 0;
}

bool PatternSearch::Backtrack(size_t& item) {
  for (; !choices_.empty(); choices_.pop_back()) {
    Choice& choice = choices_.back();
    item = choice.item;
    end_ = choice.end;
    if (items_[item].repeat == '-' ? PassByte(items_[item].text) : end_-- > choice.least) {
      choice.end = end_;
      return true;
    }
  }
  return false;
}

void PatternSearch::Spend(size_t steps) {
  unreported_steps_ += steps;
  if (unreported_steps_ < kStepsPerReport) return;
  Interpreter::Charge(lua_, std::exchange(unreported_steps_, 0) / kStepsPerWork);
}

void PatternSearch::PushCapture(size_t index) const {
  if (index == 0 && capture_count_ == 0) {
    return PushString(lua_, text_.substr(begin_, end_ - begin_));
  }
  if (index >= capture_count_) luaL_error(lua_, "invalid capture index");
  const auto& [kind, begin, end] = captures_[index];
  if (kind == Capture::Kind::kUnfinished) luaL_error(lua_, "unfinished capture");
  if (kind == Capture::Kind::kPosition) return lua_pushinteger(lua_, begin + 1);
  PushString(lua_, text_.substr(begin, end - begin));
}

int PatternSearch::PushCaptures() const {
  const int count = std::max<int>(capture_count_, 1);
  luaL_checkstack(lua_, count, "too many captures");
  for (int index = 0; index < count; ++index) PushCapture(index);
  return count;
}

}  // namespace larder
