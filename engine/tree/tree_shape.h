#ifndef LARDER_ENGINE_TREE_TREE_SHAPE_H_
#define LARDER_ENGINE_TREE_TREE_SHAPE_H_

#include <cstddef>
#include <cstdint>

namespace larder {

enum class TreeKind : uint8_t {
  // Items stand where they are put, and may repeat.
  kPositional,
  // Items are distinct and are in memcmp order. To attach a payload to a key, make the item the
  // key followed by the payload; no key may then be a prefix of another.
  kOrdered,
};

// How much a tree keeps in its descriptor. It guides the writer alone.
enum class DescriptorSize : uint8_t {
  // For changes at the ends, each of which copies the descriptor and nothing else.
  kSmall,
  // For changes anywhere, which are spared a level. A tree also stays without records for longer.
  kLarge,
};

struct TreeShape {
  TreeKind kind;
  DescriptorSize descriptor = DescriptorSize::kSmall;
};

// An item of an ordered tree has at least this much of itself in its page.
inline constexpr size_t kTreeHeadSize = 40;

}  // namespace larder

#endif  // LARDER_ENGINE_TREE_TREE_SHAPE_H_
