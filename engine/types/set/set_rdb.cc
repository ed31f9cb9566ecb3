// A set in RDB files and DUMP payloads.

#include "encoding/rdb/codec.h"
#include "engine/types/set/set_row.h"

namespace larder {
namespace {

constexpr rdb::Type kPlainSet{2};
constexpr rdb::Type kSetIntset{11};
constexpr rdb::Type kSetListpack{20};
constexpr rdb::Type kSetRdbTypes[] = {kPlainSet, kSetIntset, kSetListpack};

Status ReadSet(rdb::Type type, rdb::ValueInput& in) {
  if (type == kPlainSet) return in.ReadCounted({ValueType::kSet}, rdb::ReadElement);
  const rdb::Packing packing = type == kSetIntset ? rdb::Packing::kIntset : rdb::Packing::kListpack;
  return in.ReadPacked(packing, {ValueType::kSet}, 1, rdb::ReadPackedElement);
}

}  // namespace

constinit const rdb::Codec kSetRdbCodec = {
    .value_type = ValueType::kSet,
    .types = kSetRdbTypes,
    .read = ReadSet,
    .new_writer = rdb::NewWriter<rdb::ElementWriter<kPlainSet>>,
};

}  // namespace larder
