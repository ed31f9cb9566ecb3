#ifndef LARDER_SERVER_PUBSUB_TRACKING_TABLE_H_
#define LARDER_SERVER_PUBSUB_TRACKING_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

// Which clients may have cached each key, in whichever database. Not thread-safe.
class TrackingTable {
 public:
  // Client ids, in ascending order.
  using Readers = std::vector<uint64_t>;

  struct Row {
    std::string key;
    Readers readers;
  };

  void Add(std::string_view key, uint64_t client_id);
  // Forgets the key.
  Readers Take(std::string_view key);
  // Forgets some key. Successive calls go round the table. It must not be empty.
  Row Evict();

  size_t keys() const { return rows_.size(); }
  // Pairs of a key and a reader.
  size_t items() const { return items_; }
  // About how much memory it takes.
  size_t bytes() const;

 private:
  std::map<std::string, Readers, std::less<>> rows_;
  std::string last_evicted_;
  size_t items_ = 0;
  size_t key_bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_PUBSUB_TRACKING_TABLE_H_
