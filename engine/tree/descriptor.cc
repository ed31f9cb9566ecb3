#include "engine/tree/descriptor.h"

#include <utility>

namespace larder::tree {
namespace {

// No page starts with this.
constexpr char kHasEnds = '\xff';
// The mark, six varints, and the header of a page.
constexpr size_t kMaxHeaderBytes = 64 + Page::kMaxHeaderBytes;

}  // namespace

StatusOr<NodeId> Descriptor::Decode(std::string_view bytes) {
  FieldReader header(bytes);
  uint64_t items = 0;
  uint64_t last_id = 0;
  if (!header.Read(items) || !header.Read(last_id) || header.left() == 0) return DamagedPageError();
  bytes.remove_prefix(bytes.size() - header.left());
  const bool ok = bytes.front() == kHasEnds
                      ? DecodeWithEnds(bytes.substr(1), items)
                      : parts_[bytes.front() == 0 ? kHead : kRoot].Decode(bytes, items);
  if (!ok) return DamagedPageError();
  return NodeId{last_id};
}

bool Descriptor::DecodeWithEnds(std::string_view bytes, uint64_t items) {
  FieldReader header(bytes);
  Extent tail;
  Extent head;
  for (Extent* end : {&tail, &head}) {
    uint64_t size = 0;
    if (!header.Read(end->items) || !header.Read(size)) return false;
    end->bytes = size;
  }
  bytes.remove_prefix(bytes.size() - header.left());
  for (const auto& [part, end] : {std::pair(kHead, head), std::pair(kTail, tail)}) {
    if (end.bytes > bytes.size() || end.items > items) return false;
    const std::string_view entries = bytes.substr(bytes.size() - end.bytes);
    if (!parts_[part].DecodeLeafEntries(entries, end.items)) return false;
    bytes.remove_suffix(end.bytes);
    items -= end.items;
  }
  if (items == 0) return bytes.empty() && head.items > 0;
  return parts_[kRoot].Decode(bytes, items) && !parts_[kRoot].leaf();
}

void Descriptor::AppendTo(std::string& out, NodeId last_id) const {
  if (items() == 0) return;
  const auto& [head, root, tail] = parts_;
  const bool has_ends = !tail.empty() || (!head.empty() && !root.empty());
  char header[kMaxHeaderBytes];
  char* end = WriteVarint(WriteVarint(header, items()), static_cast<uint64_t>(last_id));
  if (has_ends) {
    *end++ = kHasEnds;
    for (const Page* leaf : {&tail, &head}) {
      end = WriteVarint(WriteVarint(end, leaf->items()), leaf->payload().size());
    }
  }
  if (is_lone_leaf()) end = head.WriteHeader(end);
  if (!root.empty()) end = root.WriteHeader(end);
  const auto header_size = static_cast<size_t>(end - header);
  out.reserve(out.size() + header_size + head.payload().size() + root.payload().size() +
              tail.payload().size());
  out.append(header, header_size);
  for (const Page* page : {&root, &tail, &head}) {
    if (!page->empty()) out.append(page->payload());
  }
}

void Descriptor::Normalize() {
  if (FirstRankOf(kTail) == 0 && !parts_[kTail].empty()) std::swap(parts_[kHead], parts_[kTail]);
}

}  // namespace larder::tree
