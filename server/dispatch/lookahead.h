#ifndef LARDER_SERVER_DISPATCH_LOOKAHEAD_H_
#define LARDER_SERVER_DISPATCH_LOOKAHEAD_H_

#include <cstddef>
#include <string_view>
#include <vector>

#include "engine/keys/key_prefetch.h"
#include "server/dispatch/command.h"
#include "server/resp/request_parser.h"

namespace larder {

class Dispatcher;
class Session;

// Looks at the keys of requests before they run, so that their fetches overlap rather than follow
// one another. It checks nothing and changes no result: a wrong guess is only wasted work.
//
// `pipeline` is a client's input from the start of a request on. Each call returns how many of its
// bytes need no other look.
class Lookahead {
 public:
  explicit Lookahead(const Dispatcher& dispatcher) : dispatcher_(dispatcher) {}

  // From memory into the processor's cache: Add the input of one client or of several until it
  // is_full(), then Fetch. Until then that input must stay where it is.
  size_t Add(const Session& session, std::string_view pipeline);
  bool is_full() const { return keys_.size() >= kKeysFromMemory; }
  void Fetch();

  // From the disk into memory, which it waits for, as the only call on this Lookahead. `command`
  // is about to run, and its request is followed by `pipeline`.
  size_t FromDisk(const Session& session, const Command& command, Args args,
                  std::string_view pipeline);

 private:
  // Adds to keys_ until it has `most`.
  size_t Gather(std::string_view pipeline, size_t most);
  void AddKeys(const CommandSpec& command, Args args);

  const Dispatcher& dispatcher_;
  RequestParser parser_;
  int database_ = 0;
  std::vector<std::string_view> keys_;
  std::vector<KeyAndElement> elements_;
  // Small values have no element records. After a look that finds only those, some are left out.
  int looks_without_elements_ = 0;
  // Of one request. A member only to keep its memory.
  std::vector<KeyArgument> found_;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_LOOKAHEAD_H_
