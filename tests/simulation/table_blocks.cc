// A table file has, in this order: data blocks; the filter's partitions and its top level; the
// index's partitions and its top level; any range tombstones; the properties; the metaindex, which
// says where the filter and those last two are; and the footer, which locates the metaindex and the
// index.

#include "tests/simulation/table_blocks.h"

#include "encoding/bytes.h"

namespace larder::simulation {
namespace {

constexpr size_t kFooterBytes = 53;
// After each block come its kind of compression and its checksum.
constexpr size_t kTrailerBytes = 5;

struct Block {
  static Block Read(ByteReader& handle) { return {handle.Varint(), handle.Varint()}; }
  size_t middle() const { return offset + size / 2; }

  size_t offset = 0;
  size_t size = 0;
};

// Each entry has three lengths, the part of its name that the one before lacks, and a block's
// handle. After them come four bytes for each restart point, and four for the count of those.
std::map<std::string, Block> ReadMetaindex(std::string_view bytes) {
  const size_t restarts = static_cast<uint8_t>(bytes[bytes.size() - 4]);
  ByteReader entries(bytes.substr(0, bytes.size() - 4 * (restarts + 1)));
  std::map<std::string, Block> blocks;
  for (std::string name; !entries.empty();) {
    name.resize(entries.Varint());
    const uint64_t unshared = entries.Varint();
    entries.Varint();
    name += entries.Bytes(unshared);
    blocks[name] = Block::Read(entries);
  }
  return blocks;
}

}  // namespace

std::map<std::string, size_t> LocateBlocks(std::string_view table, size_t data_bytes) {
  const size_t footer = table.size() - kFooterBytes;
  ByteReader handles(table.substr(footer + 1));
  const Block metaindex = Block::Read(handles);
  const Block index = Block::Read(handles);
  std::map<std::string, size_t> places = {
      {"first data block", 20},
      {"middle data block", data_bytes / 2},
      {"last data block", data_bytes - kTrailerBytes - 1},
      {"first filter partition", data_bytes},
      {"last index partition", index.offset - kTrailerBytes - 1},
      {"top of the index", index.middle()},
      {"metaindex", metaindex.middle()},
      {"footer's kind of checksum", footer},
      {"footer's place of the metaindex", footer + 1},
      {"footer's size of the index", table.size() - handles.rest().size() - 1},
      {"footer's magic number", table.size() - 1}};
  for (const auto& [name, block] : ReadMetaindex(table.substr(metaindex.offset, metaindex.size))) {
    if (name == "rocksdb.properties") places["properties"] = block.middle();
    if (name == "rocksdb.range_del") places["range tombstones"] = block.middle();
    if (!name.starts_with("partitionedfilter.")) continue;
    places["last filter partition"] = block.offset - kTrailerBytes - 1;
    places["top of the filter"] = block.middle();
    places["first index partition"] = block.offset + block.size + kTrailerBytes;
  }
  return places;
}

}  // namespace larder::simulation
