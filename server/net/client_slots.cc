#include "server/net/client_slots.h"

#include <dirent.h>
#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engine/system/log.h"
#include "server/session/session.h"

namespace larder {
namespace {

// For logs, listeners, links to other servers, scratch files and clients that are being refused.
constexpr int64_t kOwnDescriptors = 96;
constexpr int64_t kDescriptorsPerLoop = 4;
// The log tells of a falling limit in steps of this size.
constexpr int64_t kLoggedStep = 32;

// What the store may open before its files are counted again.
int64_t Headroom(int64_t store_files) { return 64 + store_files / 16; }

int64_t DescriptorLimit() {
  constexpr rlim_t kMax = std::numeric_limits<int32_t>::max();
  rlimit limit{kMax, kMax};
  getrlimit(RLIMIT_NOFILE, &limit);
  return static_cast<int64_t>(std::min(limit.rlim_cur, kMax));
}

std::optional<int64_t> CountFiles(const std::string& folder) {
  DIR* listing = opendir(folder.c_str());
  if (listing == nullptr) return std::nullopt;
  int64_t count = 0;
  while (const dirent* entry = readdir(listing)) count += entry->d_name[0] == '.' ? 0 : 1;
  closedir(listing);
  return count;
}

}  // namespace

Status ClientSlots::Start() {
  Measure();
  if (room_ > 0) return OkStatus();
  return Error(fmt::format(
      "the limit of {} open files leaves none for clients, as the store has {} files: raise it "
      "(ulimit -n) to {} or more",
      descriptors_.load(), store_files_.load(), descriptors_ - room_ + options_.maxclients));
}

void ClientSlots::Measure() {
  const int64_t descriptors = DescriptorLimit();
  const int64_t files = CountFiles(store_path_).value_or(store_files_);
  const int64_t kept =
      kOwnDescriptors + kDescriptorsPerLoop * options_.threads + files + Headroom(files);
  const int64_t room = descriptors - kept;
  descriptors_ = descriptors;
  store_files_ = files;
  room_ = room;
  if (room >= options_.maxclients || (logged_room_ != 0 && room > logged_room_ - kLoggedStep)) {
    return;
  }
  logged_room_ = limit();
  Log(LogLevel::kWarning,
      fmt::format("Serving at most {} clients, not the {} of maxclients: the process may open {} "
                  "files, and the store has {}. Raise that limit (ulimit -n) to {} or more",
                  limit(), options_.maxclients.load(), descriptors, files,
                  kept + options_.maxclients));
}

void ClientSlots::Review() {
  Measure();
  const int64_t excess = static_cast<int64_t>(sessions_.size()) + buffers_.spools() - room_;
  if (excess > Headroom(store_files_) / 2) CloseNewest(excess);
}

void ClientSlots::CloseNewest(int64_t count) {
  const std::vector<std::shared_ptr<Session>> sessions = sessions_.All();
  count = std::min(count, std::ssize(sessions) - 1);
  if (count <= 0) return;
  Log(LogLevel::kWarning,
      fmt::format("Closing the {} newest clients: the store needs their descriptors", count));
  for (const std::shared_ptr<Session>& session : std::span(sessions).last(count)) session->Kill();
  statistics_.Add(Counter::kEvictedClients, count);
}

// One client is always let in, so that somebody can look and delete.
int64_t ClientSlots::limit() const { return std::clamp<int64_t>(room_, 1, options_.maxclients); }

bool ClientSlots::HasFree() const {
  const auto clients = static_cast<int64_t>(sessions_.size());
  return clients == 0 || (clients < limit() && clients + buffers_.spools() < room_);
}

Status ClientSlots::CheckAffordable(int64_t maxclients) const {
  if (maxclients <= room_ || maxclients == options_.maxclients) return OkStatus();
  return Error(fmt::format(
      "The operating system is not able to handle the specified number of clients, try with {}",
      std::max<int64_t>(room_, 1)));
}

}  // namespace larder
