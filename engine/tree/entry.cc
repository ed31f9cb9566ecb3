#include "engine/tree/entry.h"

#include "encoding/bytes.h"

namespace larder::tree {

Status DamagedPageError() { return Damaged("a page of a tree is malformed"); }

size_t Cell::EncodedSize() const {
  const size_t inline_size = VarintSize(2 * size) + head.size();
  if (!overflows()) return inline_size;
  return inline_size + VarintSize(static_cast<uint64_t>(overflow)) + VarintSize(head.size());
}

void Cell::Encode(char* out) const {
  out = WriteVarint(out, 2 * size + (overflows() ? 1 : 0));
  if (overflows())
    out = WriteVarint(WriteVarint(out, static_cast<uint64_t>(overflow)), head.size());
  head.copy(out, head.size());
}

void AppendBranchEntry(std::string& out, NodeId child, uint64_t count, const Cell& separator) {
  AppendVarint(out, static_cast<uint64_t>(child));
  AppendVarint(out, count);
  const size_t start = out.size();
  out.resize(start + separator.EncodedSize());
  separator.Encode(&out[start]);
}

}  // namespace larder::tree
