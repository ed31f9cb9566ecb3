// A patch makes a value out of an earlier one, its base:
//
//   4 bytes   the CRC-32C of the result, lowest first
//   steps     each appends to the result:
//               varint 2 * size, and so many bytes
//           or  varint 2 * size + 1, and a varint offset from which so many of the base are copied

#ifndef LARDER_ENCODING_PATCH_H_
#define LARDER_ENCODING_PATCH_H_

#include <optional>
#include <string>
#include <string_view>

namespace larder {

// Takes a time that is linear in the sizes. The patch is short if the values differ in few places.
void AppendPatch(std::string& out, std::string_view base, std::string_view value);

// Nothing if the patch is malformed, or was made from another base.
std::optional<std::string> ApplyPatch(std::string_view patch, std::string_view base);

// Whether `value` is what the patch makes.
bool IsResultOf(std::string_view patch, std::string_view value);

// One patch that does what `second` does after `first`, without a look at the base. Nothing if
// `second` cannot have been made from the result of `first`.
std::optional<std::string> ComposePatches(std::string_view first, std::string_view second);

}  // namespace larder

#endif  // LARDER_ENCODING_PATCH_H_
