#ifndef LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_
#define LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_

#include "encoding/rdb/codec.h"
#include "engine/types/type_row.h"

namespace larder {

extern const TypeRow kSortedSetRow;
extern const rdb::Codec kSortedSetRdbCodec;
extern const dump::RespCodec kSortedSetRespCodec;

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_SORTED_SET_SORTED_SET_ROW_H_
