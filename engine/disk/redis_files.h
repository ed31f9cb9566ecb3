// Redis's own data files, which a user may put in a data directory and a server never reads.

#ifndef LARDER_ENGINE_DISK_REDIS_FILES_H_
#define LARDER_ENGINE_DISK_REDIS_FILES_H_

#include <string>
#include <vector>

namespace larder {

// The names that a configuration gives to Redis's files.
struct RedisFileNames {
  std::string snapshot = "dump.rdb";
  std::string append_only_file = "appendonly.aof";
  std::string append_only_folder = "appendonlydir";
};

// For each of Redis's files in `directory`, by name or by content, a sentence that says how to
// import it. An RDB file beside append-only files is usually older than they are, so they come
// first.
std::vector<std::string> DescribeRedisFiles(const std::string& directory,
                                            const RedisFileNames& names = {});

}  // namespace larder

#endif  // LARDER_ENGINE_DISK_REDIS_FILES_H_
