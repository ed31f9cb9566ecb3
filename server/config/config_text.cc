#include "server/config/config_text.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>

#include "encoding/text.h"

namespace larder {
namespace {

constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";
constexpr size_t kMaxFileSize = 16 << 20;

using File = std::unique_ptr<FILE, int (*)(FILE*)>;

StatusOr<std::string> ReadBytes(const std::string& path, std::string_view kind) {
  const std::string failure = fmt::format("cannot read the {} {}", kind, Quote(path));
  const File file(std::fopen(path.c_str(), "re"), std::fclose);
  if (!file) return SystemError(failure);
  std::string bytes;
  std::array<char, 4096> block{};
  while (const size_t size = std::fread(block.data(), 1, block.size(), file.get())) {
    bytes.append(block.data(), size);
    if (bytes.size() > kMaxFileSize) return Error(failure + ": it is larger than 16mb");
  }
  if (std::ferror(file.get()) != 0) return SystemError(failure);
  return bytes;
}

// Sets errno when it fails.
bool WriteLike(FILE* file, const std::string& original, FileMode mode, std::string_view bytes) {
  if (struct stat status{}; stat(original.c_str(), &status) == 0) {
    if (fchown(fileno(file), status.st_uid, status.st_gid) != 0 && errno != EPERM) return false;
    if (mode == FileMode::kAsBefore && fchmod(fileno(file), status.st_mode & ALLPERMS) != 0)
      return false;
  }
  return std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size() &&
         std::fflush(file) == 0 && fsync(fileno(file)) == 0;
}

}  // namespace

StatusOr<ConfigText> ReadConfigText(const std::string& path, std::string_view kind) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadBytes(path, kind));
  if (bytes.find('\0') != std::string::npos) {
    return Error(fmt::format("the {} {} is in UTF-16 or UTF-32, or is not text: save it as UTF-8",
                             kind, Quote(path)));
  }
  ConfigText text;
  if (bytes.starts_with(kUtf8Mark)) text.byte_order_mark = kUtf8Mark;
  for (std::string_view rest = std::string_view(bytes).substr(text.byte_order_mark.size());
       !rest.empty();) {
    const size_t end = std::min(rest.find_first_of("\r\n"), rest.size() - 1);
    const size_t size = end + (rest.substr(end).starts_with("\r\n") ? 2 : 1);
    text.lines.emplace_back(rest.substr(0, size));
    rest.remove_prefix(size);
  }
  return text;
}

Status ReplaceConfigText(const std::string& path, const ConfigText& text, FileMode mode) {
  std::string bytes = text.byte_order_mark;
  for (const std::string& line : text.lines) bytes += line;
  if (bytes.size() > kMaxFileSize) return Error(Quote(path) + " would be larger than 16mb");

  std::error_code error;
  const std::filesystem::path target = std::filesystem::weakly_canonical(path, error);
  if (error) return IoError(error.message());
  std::string draft = target.string() + ".XXXXXX";
  const int descriptor = mkostemp(draft.data(), O_CLOEXEC);
  if (descriptor < 0) return SystemError("cannot create a file beside " + Quote(path));
  const File file(fdopen(descriptor, "w"), std::fclose);
  if (!file || !WriteLike(file.get(), target, mode, bytes) ||
      std::rename(draft.c_str(), target.c_str()) != 0) {
    Status failure = SystemError("cannot replace " + Quote(path));
    if (!file) close(descriptor);
    unlink(draft.c_str());
    return failure;
  }
  const File folder(std::fopen(target.parent_path().c_str(), "re"), std::fclose);
  if (!folder || fsync(fileno(folder.get())) != 0) {
    return SystemError("cannot sync the folder of " + Quote(path));
  }
  return OkStatus();
}

StatusOr<std::vector<std::string>> WordsOfConfigLine(std::string_view line) {
  const size_t start = line.find_first_not_of(" \t\r\n\v\f");
  if (start == std::string_view::npos || line[start] == '#') return std::vector<std::string>();
  std::optional<std::vector<std::string>> words = SplitWords(line);
  if (!words) return Error("a quote is not closed, or is not followed by a space");
  return *std::move(words);
}

std::string ConfigWord(std::string_view bytes) {
  std::string quoted = Quote(bytes);
  const bool is_plain = !bytes.empty() && quoted.size() == bytes.size() + 2 &&
                        bytes.find_first_of(" '") == std::string_view::npos;
  return is_plain ? std::string(bytes) : quoted;
}

}  // namespace larder
