// A config file as lines of text, read and replaced without losing a byte.

#ifndef LARDER_SERVER_CONFIG_CONFIG_TEXT_H_
#define LARDER_SERVER_CONFIG_CONFIG_TEXT_H_

#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"

namespace larder {

struct ConfigText {
  std::string byte_order_mark;
  // Each with its own ending (LF, CRLF or CR), which the last may lack.
  std::vector<std::string> lines;
};

// Refuses UTF-16 and other text with zero bytes. `kind` is what an error calls the file.
StatusOr<ConfigText> ReadConfigText(const std::string& path, std::string_view kind = "config file");

enum class FileMode { kAsBefore, kPrivate };

// Atomic and durable. It follows symbolic links, and keeps the owner if it can.
Status ReplaceConfigText(const std::string& path, const ConfigText& text, FileMode mode);

// No words for a comment or a blank line.
StatusOr<std::vector<std::string>> WordsOfConfigLine(std::string_view line);

// `bytes` as one word of a line, in quotes if it needs them.
std::string ConfigWord(std::string_view bytes);

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_CONFIG_TEXT_H_
