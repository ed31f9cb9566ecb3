#include "engine/types/stream/stream_rdb.h"

#include "engine/types/stream/stream_row.h"

namespace larder {
namespace {

constexpr rdb::Type kStreamRdbTypes[] = {rdb::kStream, rdb::kStream2, rdb::kStream3, rdb::kStream4,
                                         rdb::kStream5};

}  // namespace

constinit const rdb::Codec kStreamRdbCodec = {
    .value_type = ValueType::kStream,
    .types = kStreamRdbTypes,
    .read = rdb::ReadStream,
    .new_writer = rdb::NewStreamWriter,
};

}  // namespace larder
