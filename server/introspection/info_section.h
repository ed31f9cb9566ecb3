#ifndef LARDER_SERVER_INTROSPECTION_INFO_SECTION_H_
#define LARDER_SERVER_INTROSPECTION_INFO_SECTION_H_

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>

namespace larder {

class Server;
class Transaction;

// One section of INFO while it is being written.
class InfoSection {
 public:
  InfoSection(Server& server, Transaction& txn, std::string& text)
      : server(server), txn(txn), text_(text) {}

  // Control characters, which could start a line of their own, become "_".
  void Add(std::string_view name, std::string_view value);
  void Add(std::string_view name, std::integral auto value) { Add(name, std::to_string(+value)); }
  // With two decimals.
  void Add(std::string_view name, double value);
  // The number, and the same in a field with "_human" after the name.
  void AddBytes(std::string_view name, uint64_t bytes);

  Server& server;
  Transaction& txn;

 private:
  std::string& text_;
};

// In info_resources.cc.
void AddMemoryInfo(InfoSection& info);
void AddPersistenceInfo(InfoSection& info);
void AddStorageInfo(InfoSection& info);
void AddCpuInfo(InfoSection& info);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_INFO_SECTION_H_
