// The manual page of the options, generated from the option table.

#ifndef LARDER_SERVER_CONFIG_REFERENCE_H_
#define LARDER_SERVER_CONFIG_REFERENCE_H_

#include <string>

namespace larder {

// The text of docs/configuration.md.
std::string OptionReference();

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_REFERENCE_H_
