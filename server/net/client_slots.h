#ifndef LARDER_SERVER_NET_CLIENT_SLOTS_H_
#define LARDER_SERVER_NET_CLIENT_SLOTS_H_

#include <atomic>
#include <cstdint>
#include <string>
#include <utility>

#include "encoding/status.h"
#include "server/config/options.h"
#include "server/net/buffer_space.h"
#include "server/session/session_table.h"
#include "server/statistics/statistics.h"

namespace larder {

// How many clients may be connected: maxclients, or fewer if they would otherwise take descriptors
// that the store needs. It keeps every table file open, so that number falls as the data grows.
// Thread-safe.
class ClientSlots {
 public:
  ClientSlots(const Options& options, const SessionTable& sessions, const BufferSpace& buffers,
              Statistics& statistics, std::string store_path)
      : options_(options),
        sessions_(sessions),
        buffers_(buffers),
        statistics_(statistics),
        store_path_(std::move(store_path)) {}

  // Fails if the limit on descriptors leaves no room for a client.
  Status Start();
  // Counts the store's files again, and closes the newest clients if it is about to run short.
  // Reads a directory, so it is not for an event loop.
  void Review();

  int64_t limit() const;
  bool HasFree() const;
  // For CONFIG SET.
  Status CheckAffordable(int64_t maxclients) const;

 private:
  void Measure();
  void CloseNewest(int64_t count);

  const Options& options_;
  const SessionTable& sessions_;
  const BufferSpace& buffers_;
  Statistics& statistics_;
  const std::string store_path_;
  std::atomic<int64_t> descriptors_ = 0;
  std::atomic<int64_t> store_files_ = 0;
  // The descriptors that are left for clients.
  std::atomic<int64_t> room_ = 0;
  std::atomic<int64_t> logged_room_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CLIENT_SLOTS_H_
