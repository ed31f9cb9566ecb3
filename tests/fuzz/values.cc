// The targets that read values: from RDB files and RESTORE payloads, and from stored records.

#include <memory>
#include <optional>

#include "encoding/counters.h"
#include "encoding/discarding_sink.h"
#include "encoding/keys.h"
#include "encoding/rdb/crc64.h"
#include "encoding/rdb/payload.h"
#include "encoding/rdb/reader.h"
#include "encoding/rdb/writer.h"
#include "encoding/upstream.h"
#include "engine/transaction/cursor.h"
#include "engine/types/type_table.h"
#include "engine/types/value_builder.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/test_server.h"

namespace larder::fuzz {
namespace {

using namespace std::string_literals;

constexpr std::string_view kKey = "k";
constexpr size_t kVersionBytes = 2;
constexpr size_t kChecksumBytes = 8;

std::optional<Entry> StoredEntry(Database db) { return db.Peek(kKey).value_or(std::nullopt); }

void ForEachSample(const std::function<void(Database, const Entry&)>& visit) {
  for (const Sample& sample : kSamples) {
    for (const std::string_view lines : {sample.small, sample.large}) {
      TestServer& server = TestServer::Empty();
      server.Run(lines);
      server.Try([&](Database db) { visit(db, StoredEntry(db).value()); });
    }
  }
}

Status Send(Database db, const Entry& entry, ValueSink& sink) {
  return RowFor(entry.metadata.type).send(db, kKey, entry, sink);
}

// A payload without its footer.
StatusOr<std::string> Dump(Database db, const Entry& entry) {
  std::string payload;
  StringSink out(payload);
  MemoryScratchSpace scratch;
  rdb::PayloadWriter writer(RdbCodecs(), out, scratch);
  RETURN_IF_ERROR(Send(db, entry, writer));
  return payload.substr(0, payload.size() - kVersionBytes - kChecksumBytes);
}

// The fuzzer could not find the checksum.
Status ReadPayload(std::string_view body, ValueSink& sink) {
  std::string bytes = std::string(body) + "\x0c\x00"s;
  const uint64_t checksum = rdb::Crc64(bytes);
  for (size_t i = 0; i < kChecksumBytes; ++i) bytes += static_cast<char>(checksum >> 8 * i);
  ASSIGN_OR_RETURN(const rdb::Payload payload, rdb::Payload::Check(bytes));
  payload.ReadFunctionLibraries().IgnoreError();
  return payload.ReadValue(RdbCodecs(), sink);
}

void CheckWhatWasBuilt(Database db) {
  const std::optional<Entry> entry = StoredEntry(db);
  if (!entry) return;
  const Status sound = RowFor(entry->metadata.type).verify(db, kKey, *entry);
  const StatusOr<std::string> dump = Dump(db, *entry);
  if (IsOutOfWork(db.txn().abort_status())) return;
  RequireOk(sound, "a value that was accepted is sound");
  RequireOk(dump.status(), "a value that was accepted can be dumped");
  DiscardingSink nowhere;
  RequireOk(ReadPayload(*dump, nowhere), "a dump reads back");
}

// Builds each of a snapshot's values in turn under the same key.
class Builder : public SnapshotSink {
 public:
  explicit Builder(Database db) : db_(db) {}

  StatusOr<ValueSink*> BeginKey(const KeyHeader& /*key*/) override {
    CheckWhatWasBuilt(db_);
    value_ = NewValueBuilder(db_, kKey);
    return value_.get();
  }
  Status FunctionLibrary(std::string_view /*code*/) override { return OkStatus(); }
  Status Auxiliary(std::string_view, std::string_view) override { return OkStatus(); }
  Status Finish() override { return OkStatus(); }

 private:
  Database db_;
  std::unique_ptr<ValueSink> value_;
};

// The input is an RDB file, or a payload without its footer.
bool RunRdb(std::string_view input) {
  Status status;
  TestServer::Any().Try([&](Database db) {
    StringSource source(input);
    Builder builder(db);
    status = rdb::LooksLikeSnapshot(input) ? rdb::ReadSnapshot(RdbCodecs(), source, builder)
                                           : ReadPayload(input, *NewValueBuilder(db, kKey));
    if (status.ok()) CheckWhatWasBuilt(db);
  });
  return status.ok();
}

// A checksum of zero is not checked.
std::string SnapshotOf(Database db, const Entry& entry) {
  std::string file;
  StringSink out(file);
  MemoryScratchSpace scratch;
  rdb::SnapshotWriter writer(RdbCodecs(), out, scratch, rdb::Version::kRedis74);
  RequireOk(writer.Auxiliary("name", "1"), "a field is written");
  RequireOk(writer.FunctionLibrary("code"), "a library is written");
  RequireOk(Send(db, entry, *writer.BeginKey({1, kKey, UnixMillis{1}}).value()),
            "a key is written");
  RequireOk(writer.Finish(), "a snapshot is written");
  return file.replace(file.size() - kChecksumBytes, kChecksumBytes, kChecksumBytes, '\0');
}

// The writer has no use for Redis's compact encodings, so each is tried under every type's code.
void AddCompactPayloads(std::vector<std::string>& seeds) {
  const std::string listpack = "\x0c\0\0\0\x02\0\x81z\x02\x01\x01\xff"s;
  const std::string ziplist = "\x10\0\0\0\x0d\0\0\0\x02\0\0\x01z\x03\xf2\xff"s;
  const std::string intset = "\x02\0\0\0\x02\0\0\0\x01\0\x02\0"s;
  const std::string zipmap = "\x01\x01z\x01\0y\xff"s;
  DiscardingSink nowhere;
  for (char type = 1; type < 32; ++type) {
    for (const char* counts : {"", "\x01", "\x01\x02"}) {
      for (const std::string& blob : {listpack, ziplist, intset, zipmap}) {
        std::string body = std::string(1, type) + counts + static_cast<char>(blob.size()) + blob;
        if (ReadPayload(body, nowhere).ok()) seeds.push_back(std::move(body));
      }
    }
  }
}

Corpus RdbCorpus() {
  Corpus corpus{.dictionary = {"REDIS0012", "VALKEY080", "\xc3", "\x81\x7f\xff\xff\xff"}};
  ForEachSample([&](Database db, const Entry& entry) {
    corpus.seeds.push_back(Dump(db, entry).value());
    corpus.seeds.push_back(SnapshotOf(db, entry));
  });
  AddCompactPayloads(corpus.seeds);
  return corpus;
}

// Unlike a length, a separator survives insertions.
constexpr std::string_view kSeparator = "<=>";

std::string_view TakePart(std::string_view& input) {
  const std::string_view part = input.substr(0, input.find(kSeparator));
  input.remove_prefix(std::min(input.size(), part.size() + kSeparator.size()));
  return part;
}

// Whether the bytes are a key, or the value of a record that belongs to no key.
bool DecodeAlone(std::string_view bytes) {
  const StatusOr<Counters> counters = DecodeCounters(bytes);
  Require(!counters.ok() || DecodeCounters(EncodeCounters(*counters)) == counters,
          "counters read back");
  const StatusOr<Upstream> upstream = DecodeUpstream(bytes);
  Require(!upstream.ok() || DecodeUpstream(EncodeUpstream(*upstream)) == upstream,
          "an upstream reads back");
  const std::optional<ParsedKey> key = ParseKey(bytes);
  Require(!key || bytes.ends_with(key->rest), "a key ends with its name");
  return DecodeId(bytes).ok() || counters.ok() || upstream.ok() || key.has_value();
}

// A string of a few records may claim any length.
class NoWaitSink : public DiscardingSink {
 public:
  Status StringPiece(std::string_view /*bytes*/) override {
    return ++pieces_ < 1000 ? OkStatus() : absl::DeadlineExceededError("too long");
  }

 private:
  int pieces_ = 0;
};

bool ReadStoredValue(Database db, Metadata metadata, std::string_view elements) {
  Transaction& txn = db.txn();
  if (!metadata.packed()) metadata.object = txn.NewObject();
  while (!metadata.packed() && !elements.empty()) {
    const RecordKey key = ObjectPrefix(metadata.object).Append(TakePart(elements));
    txn.Put(key, TakePart(elements));
  }
  txn.Put(MetadataKey(db.id(), kKey), EncodeMetadataHeader(metadata).append(metadata.body));
  const std::optional<Entry> entry = StoredEntry(db);
  Require(entry || !txn.abort_status().ok(), "metadata reads back");
  if (!entry) return false;
  const TypeRow& row = RowFor(metadata.type);
  const bool sound = row.verify(db, kKey, *entry).ok();
  NoWaitSink sink;
  const Status sent = Send(db, *entry, sink);
  if (sound && !IsOutOfWork(sent)) RequireOk(sent, "a sound value can be read");
  if (row.expire_elements != nullptr) row.expire_elements(db, kKey, *entry).IgnoreError();
  return sound;
}

// The input is a key's metadata, and then the suffix and the value of each of its elements.
bool RunRecords(std::string_view input) {
  bool well_formed = DecodeAlone(input);
  if (const StatusOr<Metadata> metadata = DecodeMetadata(TakePart(input)); metadata.ok()) {
    TestServer::Any().Try(
        [&](Database db) { well_formed |= ReadStoredValue(db, *metadata, input); });
  }
  return well_formed;
}

Corpus RecordsCorpus() {
  Corpus corpus{{EncodeCounters({2, 1, 5, 1}), EncodeUpstream({{"host", 1}, false, {"id", 2, 3}}),
                 std::string(ExpiryKey(DatabaseId{1}, UnixMillis{1}, kKey).view())},
                {std::string(kSeparator), "\xff\xff\xff\xff\xff\xff\xff\xff\x7f"}};
  ForEachSample([&](Database db, const Entry& entry) {
    std::string& seed = corpus.seeds.emplace_back(entry.record.value());
    if (entry.metadata.packed()) return;
    const RecordKey prefix = ObjectPrefix(entry.metadata.object);
    for (Cursor elements(db.txn(), prefix); elements.Next();) {
      seed.append(kSeparator).append(elements.key().substr(prefix.view().size()));
      seed.append(kSeparator).append(elements.value());
    }
  });
  return corpus;
}

}  // namespace

const Target kRdb = {"rdb", RunRdb, RdbCorpus};
const Target kRecords = {"records", RunRecords, RecordsCorpus};

}  // namespace larder::fuzz
