#include "engine/types/type_table.h"

#include <cstdlib>

#include "engine/types/string/string_row.h"

namespace larder {

const TypeRow& RowFor(ValueType type) {
  switch (type) {
    case ValueType::kString: return kStringRow;

    case ValueType::kHash: break;

    case ValueType::kList: break;

    case ValueType::kSet: break;

    case ValueType::kSortedSet: break;

    case ValueType::kStream: break;
  }
  std::abort();  // DecodeMetadata admits no other type.
}

}  // namespace larder
