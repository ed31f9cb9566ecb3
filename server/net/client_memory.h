#ifndef LARDER_SERVER_NET_CLIENT_MEMORY_H_
#define LARDER_SERVER_NET_CLIENT_MEMORY_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>

namespace larder {

// The sum of the clients' buffers, against maxmemory-clients. While memory is scarce, clients whose
// requests need more of it stand in line. The first may overdraw without bound until its request
// has run, so that a request of any size gets through and the line always moves. Thread-safe.
class ClientMemory {
 public:
  // What a client may hold in each direction without being counted or made to wait.
  static constexpr size_t kAllowance = 16 * 1024;

  // One client's part. Only one thread uses it.
  class Account {
   public:
    // Any thread may call `wake` when the client's wait is over.
    Account(ClientMemory& memory, std::function<void()> wake)
        : memory_(memory), wake_(std::move(wake)) {}
    ~Account() { Close(); }

    void Hold(size_t bytes) {
      excess_ = bytes > 2 * kAllowance ? static_cast<int64_t>(bytes - 2 * kAllowance) : 0;
      if (excess_ != 0 || counted_ != 0) Count();
    }

    // If not, the client now stands in line.
    bool MayGrow();
    // Leaves the line or ends the overdraft. What the client still holds counts again.
    void StepBack();
    void Close();

    bool waits() const { return standing_ == Standing::kInLine; }
    bool overdraws() const { return standing_ == Standing::kOverdraws; }

   private:
    friend class ClientMemory;
    enum class Standing { kOrdinary, kInLine, kOverdraws };

    void Count();

    ClientMemory& memory_;
    const std::function<void()> wake_;
    int64_t excess_ = 0;
    int64_t counted_ = 0;
    // Changes only under the mutex.
    std::atomic<Standing> standing_ = Standing::kOrdinary;
  };

  int64_t limit() const { return limit_; }
  void set_limit(int64_t bytes);

  bool scarce() const { return used_ > limit_; }
  bool has_line() const { return has_line_; }

  // Workers can make replies faster than a loop takes them over and counts them. So a worker tells
  // of each reply, the loop takes that back, and a worker waits for the loops before it starts.
  void CountUndelivered(size_t reply_bytes);
  void CountDelivered(size_t reply_bytes);
  // False if it is still too early after a short while.
  bool AwaitDeliveries();

 private:
  // REQUIRES: mutex_.
  void MoveLine();

  std::atomic<int64_t> limit_ = 0;
  // Without the client that overdraws, so that one large request alone holds up nobody.
  std::atomic<int64_t> used_ = 0;
  std::atomic<bool> has_line_ = false;
  std::mutex mutex_;
  std::list<Account*> line_;
  bool overdrawn_ = false;
  std::atomic<int64_t> undelivered_ = 0;
  std::condition_variable delivered_;
};

}  // namespace larder

#endif  // LARDER_SERVER_NET_CLIENT_MEMORY_H_
