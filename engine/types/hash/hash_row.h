#ifndef LARDER_ENGINE_TYPES_HASH_HASH_ROW_H_
#define LARDER_ENGINE_TYPES_HASH_HASH_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kHashRow;
extern const rdb::Codec kHashRdbCodec;
extern const dump::RespCodec kHashRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_HASH_HASH_ROW_H_
