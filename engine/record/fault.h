#ifndef LARDER_ENGINE_RECORD_FAULT_H_
#define LARDER_ENGINE_RECORD_FAULT_H_

#include <optional>
#include <string>

namespace larder {

// Something that is wrong with the stored records.
struct Fault {
  // One line of printable text that names the key, if there is one.
  std::string Describe() const;

  std::string problem;
  // Where a client would meet it, as far as that can be said.
  std::optional<int> database = {};
  std::optional<std::string> key = {};
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_FAULT_H_
