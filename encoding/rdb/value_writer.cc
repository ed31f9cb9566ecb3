#include "encoding/rdb/value_writer.h"

#include <algorithm>
#include <cassert>

namespace larder::rdb {

Status ValueWriter::Begin(const ValueHeader& header) {
  const auto codec = std::ranges::find(codecs_, header.type, &Codec::value_type);
  assert(codec != codecs_.end());
  target_ = (*codec)->new_writer(output_);
  return target_->Begin(header);
}

Status ValueWriter::End() {
  Status status = target_->End();
  target_.reset();
  output_.scratch().Clear();
  return status;
}

}  // namespace larder::rdb
