#ifndef LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_
#define LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_

#include "engine/types/type_table.h"

namespace larder {

extern const TypeRow kStringRow;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_
