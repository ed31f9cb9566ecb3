#include "server/net/flow_control.h"

#include <fmt/core.h>
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <uv.h>

#include <array>
#include <list>
#include <string>

#include "engine/commit/commit_marks.h"

namespace larder {
namespace {

using Phase = FlowControl::Phase;

constexpr size_t kAllowance = BufferSpace::kMaxAllowance;
constexpr int64_t kAllBuffers = 1 << 20;
constexpr size_t kUnreadReplies = 64 * 1024;

std::string Echo(size_t size, char fill = 'a') {
  return fmt::format("*2\r\n$4\r\nECHO\r\n${}\r\n{}\r\n", size, std::string(size, fill));
}

class FlowControlTest : public testing::Test {
 protected:
  // The parts of a connection on one end of a socket pair. The test plays both the state machine
  // and the other end.
  struct Client final : Session::Notifier, ClientSocket::Owner {
    Client(FlowControlTest& test, BufferSpace& space, std::array<int, 2> sockets)
        : other_end(sockets[1]),
          session(1, FileDescriptor(sockets[0]), {}, *this, test.undelivered_),
          socket(*this, &test.loop_, session, test.statistics_, nullptr),
          inbox(space.spill_file()),
          outbox(test.marks_, space.spill_file()),
          early_pushes(test.marks_, space.spill_file()),
          flow(test.options_, test.statistics_, space,
               {session, socket, inbox, outbox, early_pushes}, [this] { ++wakes; }) {}

    void Notify(uint64_t /*session_id*/) override {}
    void OnSocketReady(bool /*readable*/) override {}
    void OnSocketBroken() override {}
    void OnSocketClosed() override {}

    // Sends for as long as the connection reads, and gives what is left.
    std::string Send(std::string bytes, Phase phase = Phase::kReady) {
      while (flow.WantsInput(phase)) {
        const ssize_t sent = write(other_end.get(), bytes.data(), bytes.size());
        if (sent > 0) bytes.erase(0, sent);
        const uint64_t before = inbox.bytes();
        EXPECT_EQ(flow.ReadInput(phase), OkStatus());
        flow.CountMemory();
        if (inbox.bytes() == before) break;
      }
      return bytes;
    }

    // Reads all that the connection has to send.
    std::string Receive() {
      std::string bytes;
      for (std::array<char, 4096> piece;;) {
        const ssize_t size = read(other_end.get(), piece.data(), piece.size());
        if (size <= 0) break;
        bytes.append(piece.data(), size);
      }
      for (std::array<iovec, 1> room; !outbox.empty();) {
        const std::span<const iovec> pieces = *outbox.Sendable(room);
        for (const iovec& piece : pieces) {
          bytes.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
          outbox.Sent(piece.iov_len);
        }
      }
      return bytes;
    }

    void AddReply(std::string_view bytes) { outbox.Add(bytes, Outbox::Kind::kReply, 0); }
    int64_t After(int64_t seconds) const { return session.connected_at + seconds * 1000; }

    FileDescriptor other_end;
    Session session;
    ClientSocket socket;
    Inbox inbox;
    Outbox outbox;
    Outbox early_pushes;
    int wakes = 0;
    FlowControl flow;
  };

  FlowControlTest() {
    uv_loop_init(&loop_);
    for (BufferSpace* space : {&space_, &diskless_space_}) {
      space->SetLimits(kAllBuffers, kUnreadReplies);
    }
  }

  ~FlowControlTest() override {
    for (Client& client : clients_) client.socket.Close();
    uv_run(&loop_, UV_RUN_DEFAULT);
    uv_loop_close(&loop_);
  }

  Client& ConnectUnauthenticated(BufferSpace& space) {
    std::array<int, 2> sockets{};
    EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, sockets.data()), 0);
    // So that no system's default takes a whole reply.
    const int room = 16 * 1024;
    setsockopt(sockets[0], SOL_SOCKET, SO_SNDBUF, &room, sizeof room);
    return clients_.emplace_back(*this, space, sockets);
  }
  Client& Connect(BufferSpace& space) {
    Client& client = ConnectUnauthenticated(space);
    EXPECT_EQ(*client.flow.ParseRequest(/*authenticated=*/true), 0);
    return client;
  }
  Client& Connect() { return Connect(space_); }

  // Memory is scarce until the client that it gives is released.
  Client& UseUpMemory(BufferSpace& space) {
    Client& client = Connect(space);
    client.AddReply(std::string(2 * kAllBuffers, 'x'));
    client.flow.CountMemory();
    return client;
  }

  Options options_;
  Statistics statistics_{0};
  MemoryAccount account_;
  UndeliveredOutput undelivered_{account_, [] {}};
  CommitMarks marks_;
  BufferSpace space_{account_, testing::TempDir()};
  BufferSpace diskless_space_{account_, testing::TempDir() + "larder-no-such-folder"};
  uv_loop_t loop_{};
  std::list<Client> clients_;
};

TEST_F(FlowControlTest, ARequestBeyondTheQueryLimitDisconnectsBeforeItIsWhole) {
  options_.client_query_buffer_limit = 2000;
  Client& client = Connect();
  const std::string request = Echo(5000);
  client.Send(request.substr(0, 2000));
  EXPECT_EQ(*client.flow.ParseRequest(true), 0);
  EXPECT_FALSE(client.session.killed());
  client.Send(request.substr(2000, 1));
  EXPECT_EQ(*client.flow.ParseRequest(true), 0);
  EXPECT_TRUE(client.session.killed());
  EXPECT_EQ(statistics_.Total(Counter::kQueryLimitDisconnections), 1);
}

TEST_F(FlowControlTest, AtTheQueryLimitABlockedClientIsDisconnectedAndASlowReaderIsNotRead) {
  options_.client_query_buffer_limit = 2000;
  Client& blocked = Connect();
  blocked.Send(Echo(3000), Phase::kBlocked);
  EXPECT_TRUE(blocked.session.killed());
  Client& slow = Connect();
  slow.Send(Echo(3000), Phase::kOutputFull);
  EXPECT_FALSE(slow.flow.WantsInput(Phase::kOutputFull));
  EXPECT_FALSE(slow.session.killed());
}

TEST_F(FlowControlTest, AnUnauthenticatedClientMayHoldOnlyKilobytes) {
  Client& client = ConnectUnauthenticated(space_);
  const std::string request = Echo(10'000);
  ASSERT_EQ(write(client.other_end.get(), request.data(), request.size()), std::ssize(request));
  EXPECT_EQ(client.flow.ReadInput(Phase::kReady), OkStatus());
  EXPECT_EQ(client.inbox.bytes(), 8 * 1024);
  EXPECT_EQ(MessageOf(client.flow.ParseRequest(/*authenticated=*/false).status()),
            "Protocol error: unauthenticated request is too long");

  client.AddReply(std::string(2 * 1024, 'a'));
  EXPECT_FALSE(client.flow.OutputIsFull(/*authenticated=*/false));
  client.AddReply("a");
  EXPECT_TRUE(client.flow.OutputIsFull(/*authenticated=*/false));
  EXPECT_FALSE(client.flow.OutputIsFull(/*authenticated=*/true));
  EXPECT_FALSE(client.flow.WantsInput(Phase::kOutputFull));
}

TEST_F(FlowControlTest, APipelineThatCannotRunWaitsOnTheDiskAndComesBackInOrder) {
  Client& client = Connect();
  constexpr int kRequests = 200;
  std::string pipeline;
  for (int i = 0; i < kRequests; ++i) pipeline += Echo(10'000, 'a' + i % 26);
  ASSERT_EQ(client.Send(pipeline, Phase::kOutputFull), "");
  EXPECT_EQ(client.inbox.bytes(), pipeline.size());
  EXPECT_LT(account_.used(MemoryUse::kBuffers), pipeline.size() / 4);

  for (int i = 0; i < kRequests;) {
    if (const size_t size = *client.flow.ParseRequest(true); size != 0) {
      ASSERT_TRUE(client.inbox.words()[1] == std::string(10'000, 'a' + i++ % 26));
      client.inbox.Use(size);
    } else {
      ASSERT_TRUE(client.inbox.has_deferred());
      ASSERT_EQ(client.flow.ReadInput(Phase::kReady), OkStatus());
    }
  }
  client.flow.FinishRequests(Phase::kReady);
  EXPECT_EQ(account_.used(MemoryUse::kBuffers), 0);
}

TEST_F(FlowControlTest, InputThatTheDiskRefusesIsReadOnlyUntilMemoryIsScarce) {
  Client& client = Connect(diskless_space_);
  EXPECT_NE(client.Send(std::string(4 * kAllBuffers, 'a'), Phase::kOutputFull), "");
  EXPECT_TRUE(client.inbox.has_unspilled());
  EXPECT_LT(client.inbox.bytes(), kAllBuffers + 128 * 1024);
  EXPECT_FALSE(client.session.killed());
}

TEST_F(FlowControlTest, WhileMemoryIsScarceLargeRequestsAreReadOneAtATime) {
  UseUpMemory(space_);
  Client& first = Connect();
  Client& second = Connect();
  Client& small = Connect();
  const std::string request = Echo(4 * kAllowance);
  first.Send(request);
  second.Send(request);
  small.Send(Echo(100));
  EXPECT_EQ(first.inbox.bytes(), request.size());
  EXPECT_EQ(second.inbox.bytes(), kAllowance);
  EXPECT_NE(*small.flow.ParseRequest(true), 0);
  EXPECT_EQ(second.wakes, 0);

  first.inbox.Use(*first.flow.ParseRequest(true));
  first.flow.FinishRequests(Phase::kReady);
  EXPECT_EQ(second.wakes, 1);
  EXPECT_TRUE(second.flow.WantsInput(Phase::kReady));
}

TEST_F(FlowControlTest, AStalledLargeRequestIsEvictedOnlyWhileOthersWait) {
  UseUpMemory(space_);
  const std::string start = Echo(4 * kAllowance).substr(0, 2 * kAllowance);
  Client& stalled = Connect();
  stalled.Send(start);
  const auto tick = [&stalled](int times) {
    for (int i = 0; i < times; ++i) stalled.flow.Tick(Phase::kReady, stalled.After(i));
  };
  tick(20);
  Connect().Send(start);
  tick(5);
  EXPECT_FALSE(stalled.session.killed());
  tick(1);
  EXPECT_TRUE(stalled.session.killed());
  EXPECT_EQ(statistics_.Total(Counter::kEvictedClients), 1);
}

TEST_F(FlowControlTest, ScarceMemoryLowersTheUnreadRepliesToTheAllowance) {
  Client& client = Connect();
  client.AddReply(std::string(kUnreadReplies, 'a'));
  EXPECT_FALSE(client.flow.OutputIsFull(true));
  Client& large = UseUpMemory(space_);
  EXPECT_TRUE(client.flow.OutputIsFull(true));
  large.flow.Release();
  EXPECT_FALSE(client.flow.OutputIsFull(true));
  client.AddReply("a");
  EXPECT_TRUE(client.flow.OutputIsFull(true));
}

TEST_F(FlowControlTest, UnreadOutputMovesToTheDiskAndLosesNothing) {
  Client& client = Connect();
  std::string replies;
  for (int i = 0; replies.size() < 2 * kAllBuffers; ++i) replies += Echo(1000, 'a' + i % 26);
  client.AddReply(replies);
  client.flow.BoundOutput();
  client.flow.PublishSizes();
  EXPECT_LT(account_.used(MemoryUse::kBuffers), kAllowance);
  EXPECT_GT(client.session.buffers.output_on_disk, kAllBuffers);
  EXPECT_TRUE(client.Receive() == replies);
}

TEST_F(FlowControlTest, SharedOutputIsChargedAndLetsGoOfItsRecordsWhenItMovesToTheDisk) {
  Client& client = Connect();
  const Record record = Record::Present("k", Echo(3000));
  Output output;
  std::string replies;
  for (int i = 0; replies.size() < 2 * kAllBuffers; ++i) {
    output.bytes.Append(std::to_string(i));
    output.bytes.Share(record.value(), record);
    replies.append(std::to_string(i)).append(record.value());
  }
  client.outbox.Add(output, Outbox::Kind::kReply, 0);
  client.flow.CountMemory();
  EXPECT_GT(account_.used(MemoryUse::kBuffers), replies.size());
  client.flow.BoundOutput();
  EXPECT_LT(account_.used(MemoryUse::kBuffers), kAllowance);
  EXPECT_FALSE(record.is_shared());
  EXPECT_TRUE(client.Receive() == replies);
}

TEST_F(FlowControlTest, OutputThatFitsNowhereEvictsTheClientUnlessItIsExempt) {
  for (const bool no_evict : {false, true}) {
    Client& client = UseUpMemory(diskless_space_);
    client.session.no_evict = no_evict;
    client.flow.BoundOutput();
    EXPECT_EQ(client.session.killed(), !no_evict);
  }
  EXPECT_EQ(statistics_.Total(Counter::kEvictedClients), 1);
}

TEST_F(FlowControlTest, TheHardOutputLimitCountsPushesThatAreNotTakenYet) {
  options_.pubsub_output_limit.hard = 1000;
  Client& client = Connect();
  client.AddReply(std::string(600, 'a'));
  client.session.Push(std::string(400, 'a'), 0);
  client.flow.EnforceOutputLimit(Phase::kReady, client.After(0));
  EXPECT_FALSE(client.session.killed());
  client.session.subscriptions = 1;
  client.flow.EnforceOutputLimit(Phase::kReady, client.After(0));
  EXPECT_TRUE(client.session.killed());
  EXPECT_EQ(statistics_.Total(Counter::kOutputLimitDisconnections), 1);
}

TEST_F(FlowControlTest, TheSoftOutputLimitStartsAgainOnceTheClientHasRead) {
  options_.normal_output_limit.soft = 1000;
  options_.normal_output_limit.soft_seconds = 10;
  Client& client = Connect();
  const auto survives_at = [&client](int64_t seconds) {
    client.flow.EnforceOutputLimit(Phase::kReady, client.After(seconds));
    return !client.session.killed();
  };
  client.AddReply(std::string(1000, 'a'));
  EXPECT_TRUE(survives_at(0));
  EXPECT_TRUE(client.flow.NeedsReview());
  client.Receive();
  EXPECT_TRUE(survives_at(9));
  client.AddReply(std::string(1000, 'a'));
  EXPECT_TRUE(survives_at(10));
  EXPECT_TRUE(survives_at(20));
  EXPECT_FALSE(survives_at(21));
}

TEST_F(FlowControlTest, OnlyAClientThatIsExpectedToTalkTimesOut) {
  options_.timeout = 10;
  const auto times_out = [this](Phase phase, int64_t seconds, uint64_t subscriptions = 0) {
    Client& client = Connect();
    client.session.subscriptions = subscriptions;
    client.flow.Tick(phase, client.After(seconds));
    return client.session.killed();
  };
  EXPECT_FALSE(times_out(Phase::kReady, 10));
  EXPECT_TRUE(times_out(Phase::kReady, 11));
  EXPECT_TRUE(times_out(Phase::kOutputFull, 11));
  EXPECT_FALSE(times_out(Phase::kBlocked, 11));
  EXPECT_FALSE(times_out(Phase::kSuspended, 11));
  EXPECT_FALSE(times_out(Phase::kReady, 11, /*subscriptions=*/1));
}

}  // namespace

}  // namespace larder
