#include "server/commands/families.h"

namespace larder {

std::vector<CommandFamily> AllCommandFamilies() {
  std::vector<CommandFamily> families;
  families.push_back(ConnectionCommands());
  families.push_back(FunctionCommands());
  families.push_back(TransactionCommands());
  return families;
}

}  // namespace larder
