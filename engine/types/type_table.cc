#include "engine/types/type_table.h"

#include <cstdlib>

#include "engine/types/hash.h"
#include "engine/types/list/list_row.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set/sorted_set_row.h"
#include "engine/types/stream/stream_row.h"
#include "engine/types/string/string_row.h"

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
