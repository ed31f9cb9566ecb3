// A primary's address as REPLICAOF and the `replicaof` option give it. "no one" is the empty one.

#ifndef LARDER_SERVER_CONFIG_ADDRESS_H_
#define LARDER_SERVER_CONFIG_ADDRESS_H_

#include <string>
#include <string_view>

#include "encoding/upstream.h"

namespace larder {

// Whether `text` has only the characters of a name or an address, and so can stand in INFO.
bool IsHost(std::string_view text);

StatusOr<Address> ParseAddress(std::string_view host, std::string_view port);
// From both words, with a space between them.
StatusOr<Address> ParseAddress(std::string_view words);

// "host port", or nothing for an empty address.
std::string FormatAddress(const Address& address);
// "host:port", for the log.
std::string Describe(const Address& address);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_ADDRESS_H_
