#include "engine/types/type_table.h"

#include <cstdlib>

namespace larder {

const TypeRow& RowFor(ValueType type) {
  switch (type) {
    case ValueType::kString: return kStringRow;

    case ValueType::kHash: return kHashRow;

    case ValueType::kList: return kListRow;

    case ValueType::kSet: return kSetRow;

    case ValueType::kSortedSet: return kSortedSetRow;

    case ValueType::kStream: return kStreamRow;
  }
  std::abort();  // DecodeMetadata admits no other type.
}

}  // namespace larder
