// The rows of the options that have an effect. A new option is a row here and a field in Options.

#ifndef LARDER_SERVER_CONFIG_REAL_OPTIONS_H_
#define LARDER_SERVER_CONFIG_REAL_OPTIONS_H_

#include <vector>

#include "server/config/option_table.h"

namespace larder {

std::vector<OptionRow> RealOptions();

// Replaces a maxmemory or threads of zero with what suits this machine.
Status FillMachineDefaults(Options& options);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_REAL_OPTIONS_H_
