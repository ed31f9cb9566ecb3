#ifndef LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_
#define LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_

#include "engine/types/type_table.h"

namespace larder {

extern const TypeRow kListRow;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_
