#ifndef LARDER_ENCODING_RDB_VALUE_WRITER_H_
#define LARDER_ENCODING_RDB_VALUE_WRITER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/output.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

class StreamWriter;

// Writes values, each as its type, its key if it has one, and its contents. It uses the plain
// encodings, which Redis packs by its own limits as it loads them.
//
// A value goes straight out if its header gives a length, and End fails if that was wrong. A
// stream, or a value whose length is given as zero, waits in the scratch space.
class ValueWriter : public ValueSink {
 public:
  // Both are first used by Begin.
  ValueWriter(ByteSink& out, ScratchSpace& scratch);
  ~ValueWriter() override;

  // Comes before each Begin.
  void Prepare(Version version, std::optional<std::string_view> key);

  Status Begin(const ValueHeader& header) override;
  Status End() override;
  Status StringPiece(std::string_view bytes) override;
  Status Element(std::string_view element) override;
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override;
  Status ScoredMember(std::string_view member, double score) override;
  Status StreamEntry(StreamId id, std::span<const std::string_view> fields_and_values) override;
  Status Stream(const StreamState& state) override;
  Status Group(const GroupState& group) override;
  Status Consumer(const ConsumerState& consumer) override;
  Status Pending(const PendingState& pending) override;

 private:
  // Whether the value is a string short enough to gather and encode whole.
  bool Gathers() const;
  Status Expect(Type type) const;
  Status Put(std::string_view bytes, uint64_t count);
  Status AddString(std::string_view bytes);
  Status PutRecord();
  Status EndContents();

  ByteSink& out_;
  ScratchSpace& scratch_;
  Version version_ = Version::kRedis70;
  std::string encoded_key_;
  ValueHeader header_;
  Type type_ = Type::kString;
  uint64_t count_ = 0;
  std::string record_;
  std::string gathered_;
  Spool held_;
  std::unique_ptr<StreamWriter> stream_;
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_WRITER_H_
