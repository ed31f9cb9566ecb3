// A list in RDB files and DUMP payloads.

#include <fmt/core.h>

#include <cstdint>

#include "encoding/rdb/codec.h"
#include "engine/types/list/list_row.h"

namespace larder {
namespace {

constexpr rdb::Type kPlainList{1};
constexpr rdb::Type kListZiplist{10};
constexpr rdb::Type kQuicklistOfZiplists{14};
constexpr rdb::Type kQuicklistOfListpacks{18};
constexpr rdb::Type kListRdbTypes[] = {kPlainList, kListZiplist, kQuicklistOfZiplists,
                                       kQuicklistOfListpacks};

// What a node of kQuicklistOfListpacks starts with.
constexpr uint64_t kPlainNode = 1;
constexpr uint64_t kPackedNode = 2;

// A quicklist does not say how many elements it has.
constexpr ValueHeader kListHeader{ValueType::kList};

Status ReadPackedNode(rdb::Packing packing, rdb::ValueInput& in) {
  ASSIGN_OR_RETURN(rdb::PackedReader items, in.OpenPacked(packing));
  if (!items.done()) RETURN_IF_ERROR(in.Begin(kListHeader));
  while (!items.done()) RETURN_IF_ERROR(rdb::ReadPackedElement(items, in.sink()));
  return OkStatus();
}

Status ReadQuicklistNode(rdb::Type type, rdb::ValueInput& in) {
  if (type == kQuicklistOfZiplists) return ReadPackedNode(rdb::Packing::kZiplist, in);
  ASSIGN_OR_RETURN(const uint64_t kind, in.input().Length());
  if (kind == kPackedNode) return ReadPackedNode(rdb::Packing::kListpack, in);
  if (kind != kPlainNode) return Damaged(fmt::format("unknown kind of list node {}", kind));
  RETURN_IF_ERROR(in.Begin(kListHeader));
  return rdb::ReadElement(in);
}

Status ReadList(rdb::Type type, rdb::ValueInput& in) {
  if (type == kPlainList) return in.ReadCounted(kListHeader, rdb::ReadElement);
  if (type == kListZiplist) {
    return in.ReadPacked(rdb::Packing::kZiplist, kListHeader, 1, rdb::ReadPackedElement);
  }
  ASSIGN_OR_RETURN(const uint64_t nodes, in.input().Length());
  for (uint64_t i = 0; i < nodes; ++i) RETURN_IF_ERROR(ReadQuicklistNode(type, in));
  return OkStatus();
}

}  // namespace

constinit const rdb::Codec kListRdbCodec = {
    .value_type = ValueType::kList,
    .types = kListRdbTypes,
    .read = ReadList,
    .new_writer = rdb::NewWriter<rdb::ElementWriter<kPlainList>>,
};

}  // namespace larder
