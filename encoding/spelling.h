#ifndef LARDER_ENCODING_SPELLING_H_
#define LARDER_ENCODING_SPELLING_H_

#include <span>
#include <string>
#include <string_view>

namespace larder {

// "; did you mean x?", to end an error, where x is the one of `names` that `word` is likely a
// misspelling of. Empty if there is none. REQUIRES: `names` are in lower case.
std::string DidYouMean(std::string_view word, std::span<const std::string> names);

}  // namespace larder

#endif  // LARDER_ENCODING_SPELLING_H_
