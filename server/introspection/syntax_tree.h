#ifndef LARDER_SERVER_INTROSPECTION_SYNTAX_TREE_H_
#define LARDER_SERVER_INTROSPECTION_SYNTAX_TREE_H_

#include <string>
#include <string_view>
#include <vector>

namespace larder {

// An argument of a command as COMMAND DOCS describes it, from which redis-cli makes its hints.
struct Argument {
  friend bool operator==(const Argument&, const Argument&) = default;

  std::string name;
  // "key", "string", "pure-token", "oneof" or "block".
  std::string_view type;
  // The keyword that comes first, if there is one.
  std::string_view token;
  bool optional = false;
  bool multiple = false;
  // Of a "oneof" or a "block".
  std::vector<Argument> parts;
};

// Reads a row's syntax, such as "key <LEFT | RIGHT> [COUNT count] member [member ...]". The tokens
// are views of it.
std::vector<Argument> ParseSyntax(std::string_view syntax);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_SYNTAX_TREE_H_
