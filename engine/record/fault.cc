#include "engine/record/fault.h"

#include <fmt/core.h>

#include "encoding/text.h"

namespace larder {

std::string Fault::Describe() const {
  std::string place;
  if (database) place = fmt::format("database {}{}", *database, key ? ", " : ": ");
  if (key) place += fmt::format("key {}: ", Quote(*key));
  return place + problem;
}

}  // namespace larder
