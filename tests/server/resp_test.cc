#include <gtest/gtest.h>

#include <random>
#include <string>
#include <vector>

#include "server/resp/reply.h"
#include "server/resp/request_parser.h"
#include "tests/engine/engine_fixture.h"

namespace larder {
namespace {

using Requests = std::vector<std::vector<std::string>>;

// Feeds the parser `step` more bytes at a time, always at a new address.
Requests ParseInSteps(std::string_view stream, size_t step) {
  RequestParser parser;
  Requests requests;
  std::string input;
  for (size_t at = 0; at < stream.size(); at += step) {
    input = input + std::string(stream.substr(at, step));
    while (const size_t size = *parser.Parse(input, {})) {
      requests.emplace_back(parser.words().begin(), parser.words().end());
      input.erase(0, size);
    }
  }
  return requests;
}

TEST(RequestParser, FindsTheSameRequestsHoweverTheBytesAreSplit) {
  constexpr std::string_view kStream =
      "*2\r\n$3\r\nGET\r\n$0\r\n\r\nSET 'a b' \"\\x41\"\r\n*0\r\n\n*1\r\n$4\r\n\r\n*1\r\n";
  const Requests expected = {{"GET", ""}, {"SET", "a b", "A"}, {}, {}, {"\r\n*1"}};
  for (size_t step = 1; step <= kStream.size(); ++step) {
    EXPECT_EQ(ParseInSteps(kStream, step), expected) << "in steps of " << step;
  }
}

std::string BytesOf(const OutputBuffer& buffer) {
  std::vector<iovec> room(999);
  std::string bytes;
  for (const iovec& piece : buffer.Gather(room)) {
    bytes.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
  }
  return bytes;
}

TEST(OutputBuffer, RandomChangesAgreeWithAPlainString) {
  std::mt19937 random(1);
  const Record record = Record::Present("k", "SHAREDBYTES");
  OutputBuffer buffer;
  std::string model;
  const auto grow = [&](OutputBuffer& grown) {
    const std::string own(random() % 8, static_cast<char>('a' + random() % 26));
    const std::string_view shared = record.value().substr(random() % 11);
    if (random() % 2 == 0) {
      grown.Append(own);
      model += own;
    } else {
      grown.Share(shared, record);
      model += shared;
    }
  };
  for (int step = 0; step < 5000; ++step) {
    const size_t at = random() % (model.size() + 1);
    const bool is_own = at < model.size() && model[at] >= 'a';
    const int choice = static_cast<int>(random() % 12);
    if (choice == 0) {
      buffer.Drop(at);
      model.erase(0, at);
    } else if (choice == 1 && is_own) {
      buffer.Truncate(at);
      model.resize(at);
    } else if (choice == 2 && is_own) {
      buffer.ReplaceByte(at, "gap");
      model.replace(at, 1, "gap");
    } else if (choice == 3) {
      OutputBuffer later;
      for (int i = 0; i < 3; ++i) grow(later);
      buffer.Splice(later);
      ASSERT_TRUE(later.empty());
    } else {
      grow(buffer);
    }
    ASSERT_EQ(BytesOf(buffer), model) << "step " << step;
    ASSERT_EQ(buffer.size(), model.size()) << "step " << step;
    ASSERT_EQ(record.is_shared(), model.find('S') != std::string::npos) << "step " << step;
  }
}

using ReplyTest = EngineTest;

TEST_F(ReplyTest, ASpooledReplyHasTheBytesOfOneInMemory) {
  const auto write = [](Reply& reply) {
    const Reply::Gap outer = reply.LeaveGap();
    reply.Fill(reply.LeaveGap(), &Reply::Array, 0);
    const Record record = Record::Present("k", std::string(5000, 'r'));
    for (int i = 0; i < 140; ++i) {
      reply.Integer(i);
      reply.Raw(record.value(), record);
    }
    const Reply::Gap inner = reply.LeaveGap();
    for (int i = 0; i < 3000; ++i) reply.Bulk(std::string(1000, 'a' + i % 26));
    reply.Fill(inner, &Reply::Map, 1500);
    const uint64_t mark = reply.position();
    const Reply::Gap undone = reply.LeaveGap();
    reply.Bulk(std::string(3 << 20, 'z'));
    reply.Fill(undone, &Reply::Array, 1);
    reply.Rewind(mark);
    reply.Integer(7);
    reply.Fill(outer, &Reply::Array, 3);
  };
  Reply plain;
  write(plain);
  Commit([&](Database db) -> Status {
    Reply spooled;
    spooled.SpoolThrough(db.txn());
    spooled.AllowSharing();
    write(spooled);
    if (!spooled.output().spool) return Error("nothing was spooled");
    std::string bytes;
    while (!spooled.output().spool->exhausted()) {
      RETURN_IF_ERROR(spooled.output().spool->ReadSome(bytes));
    }
    EXPECT_TRUE(bytes + BytesOf(spooled.output().bytes) == BytesOf(plain.output().bytes));
    return OkStatus();
  });
}

TEST(Reply, AVerbatimTextCountsItsFormat) {
  Reply reply(3);
  reply.Verbatim("abc", "mkd");
  const Reply::Gap gap = reply.LeaveGap();
  reply.Raw("abcdef");
  reply.Fill(gap, &Reply::BeginVerbatim, 6);
  reply.EndBulk();
  EXPECT_EQ(reply.output().bytes.Take(), "=7\r\nmkd:abc\r\n=10\r\ntxt:abcdef\r\n");
}

TEST(Reply, AnErrorStaysOnOneLine) {
  Reply reply;
  reply.Error(Error("a\r\n+OK"));
  EXPECT_EQ(reply.output().bytes.Take(), "-ERR a  +OK\r\n");
}

}  // namespace
}  // namespace larder
