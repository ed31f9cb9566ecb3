#include "engine/bulk/table_files.h"

#include <fmt/core.h>
#include <rocksdb/db.h>
#include <rocksdb/sst_file_writer.h>

#include "encoding/bytes.h"
#include "engine/rocksdb_support/convert_status.h"

namespace larder {
namespace {

constexpr size_t kFileBytes = 32 << 20;
constexpr size_t kLengthBytes = 20;
constexpr size_t kWriters = 2;

Status WriteTable(const rocksdb::Options& options, const std::string& path,
                  const std::string& records) {
  rocksdb::SstFileWriter writer(rocksdb::EnvOptions(options), options, nullptr,
                                /*invalidate_page_cache=*/false);
  RETURN_IF_ERROR(Convert(writer.Open(path)));
  for (ByteReader reader(records); !reader.empty();) {
    const std::string_view key = reader.Sized();
    RETURN_IF_ERROR(Convert(writer.Put(key, reader.Sized())));
  }
  return Convert(writer.Finish());
}

}  // namespace

Status TableFiles::Add(std::string_view key, std::string_view value) {
  if (key.front() != kind_ ||
      records_.size() + key.size() + value.size() + kLengthBytes > kFileBytes) {
    RETURN_IF_ERROR(StartFile());
    kind_ = key.front();
    records_.reserve(kFileBytes);
  }
  AppendSized(records_, key);
  AppendSized(records_, value);
  return OkStatus();
}

Status TableFiles::StartFile() {
  if (records_.empty()) return OkStatus();
  RETURN_IF_ERROR(AwaitAllBut(kWriters - 1));
  paths_.push_back(fmt::format("{}/import-{}", db_.GetName(), paths_.size()));
  writers_.push_back(std::async(std::launch::async, WriteTable, db_.GetOptions(), paths_.back(),
                                std::exchange(records_, {})));
  return OkStatus();
}

Status TableFiles::AwaitAllBut(size_t count) {
  for (; writers_.size() > count; writers_.pop_front()) RETURN_IF_ERROR(writers_.front().get());
  return OkStatus();
}

Status TableFiles::Ingest() {
  RETURN_IF_ERROR(StartFile());
  RETURN_IF_ERROR(AwaitAllBut(0));
  if (paths_.empty()) return OkStatus();
  rocksdb::IngestExternalFileOptions options;
  options.move_files = true;
  options.write_global_seqno = false;
  return Convert(db_.IngestExternalFile(paths_, options));
}

}  // namespace larder
