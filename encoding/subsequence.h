// The longest common subsequence of two strings.

#ifndef LARDER_ENCODING_SUBSEQUENCE_H_
#define LARDER_ENCODING_SUBSEQUENCE_H_

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

namespace larder {

// A part of a subsequence that is unbroken in both strings: where it starts in each.
struct CommonRun {
  size_t in_a;
  size_t in_b;
  size_t length;
};

// The runs of one longest subsequence, from the last to the first. Of several that are equally
// long, it is the one that Redis gives.
std::vector<CommonRun> LongestCommonSubsequence(std::string_view a, std::string_view b);

// A bound on the memory that the search takes, in bytes. Its time is in proportion.
// REQUIRES: both sizes are below 2^32.
uint64_t SubsequenceMemory(uint64_t a_size, uint64_t b_size);

}  // namespace larder

#endif  // LARDER_ENCODING_SUBSEQUENCE_H_
