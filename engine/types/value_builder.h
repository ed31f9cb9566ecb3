#ifndef LARDER_ENGINE_TYPES_VALUE_BUILDER_H_
#define LARDER_ENGINE_TYPES_VALUE_BUILDER_H_

#include <memory>
#include <string_view>

#include "encoding/value_sink.h"
#include "engine/transaction/database.h"

namespace larder {

// TypeRow::new_builder, for a value whose type is not known until its Begin.
std::unique_ptr<ValueSink> NewValueBuilder(Database db, std::string_view key);

}  // namespace larder

#endif  // LARDER_ENGINE_TYPES_VALUE_BUILDER_H_
