#ifndef LARDER_ENGINE_TYPES_SET_SET_ROW_H_
#define LARDER_ENGINE_TYPES_SET_SET_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kSetRow;
extern const rdb::Codec kSetRdbCodec;
extern const dump::RespCodec kSetRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SET_SET_ROW_H_
