#ifndef LARDER_SERVER_DISPATCH_CATEGORIES_H_
#define LARDER_SERVER_DISPATCH_CATEGORIES_H_

#include <string_view>
#include <vector>

#include "server/dispatch/command.h"

namespace larder {

// Every ACL category, without the "@".
std::vector<std::string_view> CategoryNames();

// A command's ACL categories, without the "@". They follow from its flags and its group.
std::vector<std::string_view> CategoriesOf(const Command& command);

// The names of those flags that Redis has too.
std::vector<std::string_view> FlagNamesOf(const Command& command);

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_CATEGORIES_H_
