#ifndef LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_
#define LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kStreamRow;
extern const rdb::Codec kStreamRdbCodec;
extern const dump::RespCodec kStreamRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_STREAM_STREAM_ROW_H_
