#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_

#include "engine/types/type_table.h"

namespace larder {

// Sends, builds and verifies a whole stream, with its groups.
extern const TypeRow kStreamRow;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_
