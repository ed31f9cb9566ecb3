#include "server/session/session_table.h"

#include <algorithm>

#include "server/session/session.h"

namespace larder {

void SessionTable::Add(const std::shared_ptr<Session>& session) {
  const MutexLock lock(mutex_);
  sessions_[session->id()] = session;
}

void SessionTable::Remove(const Session& session) {
  const MutexLock lock(mutex_);
  sessions_.erase(session.id());
}

std::vector<std::shared_ptr<Session>> SessionTable::All() const {
  const MutexLock lock(mutex_);
  std::vector<std::shared_ptr<Session>> all;
  for (const auto& [id, session] : sessions_) {
    if (!session->killed()) all.push_back(session);
  }
  return all;
}

std::shared_ptr<Session> SessionTable::Find(uint64_t id) const {
  const MutexLock lock(mutex_);
  const auto found = sessions_.find(id);
  return found == sessions_.end() || found->second->killed() ? nullptr : found->second;
}

uint64_t SessionTable::MemoryBytes() const {
  uint64_t bytes = 0;
  for (const std::shared_ptr<Session>& session : All()) {
    const uint64_t output = session->buffers.output_bytes;
    bytes += session->buffers.input_capacity + session->multi.queued_bytes + output -
             std::min<uint64_t>(output, session->buffers.output_on_disk);
  }
  return bytes;
}

size_t SessionTable::size() const {
  const MutexLock lock(mutex_);
  return sessions_.size();
}

}  // namespace larder
