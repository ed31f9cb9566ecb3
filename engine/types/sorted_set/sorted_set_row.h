#ifndef LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_

#include "engine/types/type_table.h"

namespace larder {

extern const TypeRow kSortedSetRow;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_
