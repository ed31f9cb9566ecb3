#ifndef LARDER_TESTS_SIMULATION_TABLE_BLOCKS_H_
#define LARDER_TESTS_SIMULATION_TABLE_BLOCKS_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace larder::simulation {

// The offset of a byte in each kind of block that a table file has, by the name of that kind.
// `data_bytes` is the size of its data blocks, as its properties give it.
std::map<std::string, size_t> LocateBlocks(std::string_view table, size_t data_bytes);

}  // namespace larder::simulation

#endif  // LARDER_TESTS_SIMULATION_TABLE_BLOCKS_H_
