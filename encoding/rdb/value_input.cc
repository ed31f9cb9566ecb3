#include "encoding/rdb/value_input.h"

namespace larder::rdb {

Status ValueInput::Begin(const ValueHeader& header) {
  if (sink_ != nullptr) return OkStatus();
  ASSIGN_OR_RETURN(sink_, open_());
  return sink_->Begin(header);
}

void ValueInput::NoteOmitted(std::string_view what, uint64_t count) const {
  if (on_omitted_ && count != 0) on_omitted_(what, count);
}

Status ValueInput::ReadBytes(ValueType type) {
  ASSIGN_OR_RETURN(sink_, open_());
  return input_.SendString(type, *sink_);
}

Status ValueInput::ReadCounted(ValueHeader header,
                               absl::FunctionRef<Status(ValueInput&)> read_element) {
  ASSIGN_OR_RETURN(header.length, input_.Length());
  if (header.length > 0) RETURN_IF_ERROR(Begin(header));
  for (uint64_t i = 0; i < header.length; ++i) RETURN_IF_ERROR(read_element(*this));
  return OkStatus();
}

Status ValueInput::ReadPacked(Packing packing, ValueHeader header, int items_per_element,
                              absl::FunctionRef<Status(PackedReader&, ValueSink&)> read_element) {
  ASSIGN_OR_RETURN(PackedReader items, OpenPacked(packing));
  if (items.done()) return OkStatus();
  header.length = items.claimed_count() / items_per_element;
  RETURN_IF_ERROR(Begin(header));
  while (!items.done()) RETURN_IF_ERROR(read_element(items, *sink_));
  return OkStatus();
}

StatusOr<PackedReader> ValueInput::OpenPacked(Packing packing) {
  RETURN_IF_ERROR(input_.String(first_));
  return PackedReader::Open(packing, first_);
}

Status ReadElement(ValueInput& in) {
  RETURN_IF_ERROR(in.input().String(in.first()));
  return in.sink().Element(in.first());
}

Status ReadPackedElement(PackedReader& items, ValueSink& sink) {
  PackedItem item;
  RETURN_IF_ERROR(items.Next(item));
  return sink.Element(item.Text());
}

}  // namespace larder::rdb
