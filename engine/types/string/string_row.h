#ifndef LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_
#define LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kStringRow;
extern const rdb::Codec kStringRdbCodec;
extern const dump::RespCodec kStringRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STRING_STRING_ROW_H_
