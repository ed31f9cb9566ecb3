// Whether Redis would hold a list in one listpack, which clients see in OBJECT ENCODING.

#ifndef LARDER_ENGINE_TYPES_LIST_LISTPACK_MODEL_H_
#define LARDER_ENGINE_TYPES_LIST_LISTPACK_MODEL_H_

#include <cstdint>
#include <string_view>

namespace larder {

// The bytes that an element takes in a listpack.
uint64_t ListpackFootprint(std::string_view element);
// The same for any element of this size that is not an integer.
uint64_t ListpackFootprintOfText(uint64_t size);

// What the option list-max-listpack-size allows. `footprint` is the sum over the elements.
class ListpackLimit {
 public:
  explicit ListpackLimit(int64_t option) : option_(option) {}

  bool Admits(uint64_t elements, uint64_t footprint) const { return Fits(elements, footprint, 1); }
  // A list that has outgrown the limit becomes a listpack again only well below it.
  bool Readmits(uint64_t elements, uint64_t footprint) const {
    return Fits(elements, footprint, 2);
  }

 private:
  bool Fits(uint64_t elements, uint64_t footprint, uint64_t divisor) const;

  int64_t option_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_LIST_LISTPACK_MODEL_H_
