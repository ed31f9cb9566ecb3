// Applies config files and single directives to Options, later ones over earlier ones.

#ifndef LARDER_SERVER_CONFIG_CONFIG_READER_H_
#define LARDER_SERVER_CONFIG_CONFIG_READER_H_

#include <string>
#include <vector>

#include "encoding/status.h"
#include "server/config/option_table.h"

namespace larder {

// Errors and notices say where the directive stood, and never repeat its value.
class ConfigReader {
 public:
  explicit ConfigReader(Options& options) : options_(options) {}

  Status ReadFile(const std::string& path);

  // `words` is a name and then its values.
  Status Apply(const std::string& place, std::vector<std::string> words);

  // One line for each option without an effect that was given.
  const std::vector<std::string>& notices() const { return notices_; }

 private:
  Status Include(const std::vector<std::string>& patterns);
  Status AddUser(std::vector<std::string> words);
  Status Set(const OptionRow& row, const std::vector<std::string>& values);
  bool HasSeen(const OptionRow& row) const;

  Options& options_;
  std::vector<std::string> notices_;
  std::vector<const OptionRow*> seen_;
  int include_depth_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_CONFIG_CONFIG_READER_H_
