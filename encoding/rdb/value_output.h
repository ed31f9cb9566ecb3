#ifndef LARDER_ENCODING_RDB_VALUE_OUTPUT_H_
#define LARDER_ENCODING_RDB_VALUE_OUTPUT_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "encoding/byte_stream.h"
#include "encoding/rdb/format.h"
#include "encoding/rdb/output.h"
#include "encoding/status.h"
#include "encoding/value_sink.h"

namespace larder::rdb {

// What a Codec writes a value with: the output, and the layouts that several types share.
//
// Contents go straight out if their length is given, and their end fails if that was wrong. If it
// is given as zero, they wait in the scratch space until it is known.
class ValueOutput {
 public:
  ValueOutput(ByteSink& out, ScratchSpace& scratch);

  // Comes before each value.
  void Prepare(Version version, std::optional<std::string_view> key);

  Version version() const { return version_; }
  ByteSink& out() const { return out_; }
  ScratchSpace& scratch() const { return scratch_; }

  // What every value starts with: its encoding, and its key if it has one.
  Status WriteType(Type type);

  // One string of any size.
  Status BeginBytes(uint64_t length);
  Status AddBytes(std::string_view bytes);
  Status EndBytes();

  // A count, then that many elements. An element is what record() and AddString have been given
  // by its EndElement.
  Status BeginCounted(uint64_t length);
  std::string& record() { return record_; }
  Status AddString(std::string_view bytes);
  Status EndElement() { return PutRecord(1); }
  Status EndCounted();

 private:
  // Whether the bytes are few enough to gather and encode whole.
  bool Gathers() const { return length_ > 0 && length_ <= kLongestCompressedString; }
  Status Put(std::string_view bytes, uint64_t count);
  Status PutRecord(uint64_t count);

  ByteSink& out_;
  ScratchSpace& scratch_;
  Version version_ = Version::kRedis70;
  std::string encoded_key_;
  // Of the bytes or elements: as announced, and so far.
  uint64_t length_ = 0;
  uint64_t count_ = 0;
  std::string record_;
  std::string gathered_;
  Spool held_;
};

// Writes a value as a count and that many elements, which a subclass encodes.
class CountedWriter : public ValueSink {
 public:
  CountedWriter(ValueOutput& out, Type type) : out_(out), type_(type) {}

  Status Begin(const ValueHeader& header) override {
    RETURN_IF_ERROR(out_.WriteType(type_));
    return out_.BeginCounted(header.length);
  }
  Status End() override { return out_.EndCounted(); }

 protected:
  ValueOutput& out_;

 private:
  Type type_;
};

// For elements that are single strings.
template <Type kType>
class ElementWriter final : public CountedWriter {
 public:
  explicit ElementWriter(ValueOutput& out) : CountedWriter(out, kType) {}

  Status Element(std::string_view element) override {
    RETURN_IF_ERROR(out_.AddString(element));
    return out_.EndElement();
  }
};

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_VALUE_OUTPUT_H_
