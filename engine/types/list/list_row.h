#ifndef LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_
#define LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kListRow;
extern const rdb::Codec kListRdbCodec;
extern const dump::RespCodec kListRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_LIST_LIST_ROW_H_
