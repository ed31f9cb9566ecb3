#include "engine/types/string/bitmap.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "encoding/number.h"
#include "server/commands/families.h"
#include "server/commands/string/range.h"
#include "server/dispatch/call.h"

namespace larder {
namespace {

constexpr BitField kOneBit = {.is_signed = false, .width = 1};

// The position of a bit, from a number of steps of `unit` bits.
StatusOr<uint64_t> ParseOffset(const Call& call, std::string_view text, int unit = 1) {
  int64_t offset = ParseInt(text).value_or(-1);
  if (offset < 0 || __builtin_mul_overflow(offset, unit, &offset) ||
      std::cmp_greater_equal(offset / 8, call.MaxStringLength())) {
    return Error("bit offset is not an integer or out of range");
  }
  return offset;
}

// GETBIT key offset
Status GetBit(Call& call) {
  ASSIGN_OR_RETURN(const uint64_t offset, ParseOffset(call, call.args[2]));
  ASSIGN_OR_RETURN(const String string, String::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const int64_t bit, ReadField(string, kOneBit, offset));
  return call.reply.Integer(bit);
}

// SETBIT key offset value
Status SetBit(Call& call) {
  ASSIGN_OR_RETURN(const uint64_t offset, ParseOffset(call, call.args[2]));
  ASSIGN_OR_RETURN(const int64_t bit,
                   call.args.IntBetween(3, 0, 1, "bit is not an integer or out of range"));
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  ASSIGN_OR_RETURN(const int64_t old, ReadField(string, kOneBit, offset));
  if (bit != old || offset / 8 >= string.size()) {
    RETURN_IF_ERROR(WriteField(string, kOneBit, offset, bit));
    RETURN_IF_ERROR(string.Save("setbit"));
  }
  return call.reply.Integer(old);
}

// The arguments [start [end [BYTE | BIT]]].
struct BitRange {
  StringRange BitsOf(const String& string) const {
    if (in_bits) return StringRange::Of(first, last, string.size() * 8);
    const StringRange bytes = StringRange::Of(first, last, string.size());
    return {bytes.begin * 8, bytes.end * 8};
  }

  int64_t first = 0;
  int64_t last = -1;
  bool in_bits = false;
};

StatusOr<bool> ParseUnitIsBit(Args args, size_t index) {
  if (index >= args.size() || args.Is(index, "BYTE")) return false;
  if (args.Is(index, "BIT")) return true;
  return SyntaxError();
}

// BITCOUNT key [start end [BYTE | BIT]]
Status BitCount(Call& call) {
  if (call.args.size() == 3 || call.args.size() > 5) return SyntaxError();
  BitRange range;
  if (call.args.size() > 2) {
    ASSIGN_OR_RETURN(range.first, call.args.Int(2));
    ASSIGN_OR_RETURN(range.last, call.args.Int(3));
    ASSIGN_OR_RETURN(range.in_bits, ParseUnitIsBit(call.args, 4));
  }
  ASSIGN_OR_RETURN(const String string, String::Open(call.db, call.args[1]));
  if (StringRange::IsReversed(range.first, range.last)) return call.reply.Integer(0);
  const StringRange bits = range.BitsOf(string);
  ASSIGN_OR_RETURN(const uint64_t count, CountOnes(string, bits.begin, bits.end));
  return call.reply.Integer(count);
}

// BITPOS key bit [start [end [BYTE | BIT]]]
Status BitPos(Call& call) {
  ASSIGN_OR_RETURN(const int64_t bit, call.args.Int(2));
  if (bit != 0 && bit != 1) return Error("The bit argument must be 1 or 0.");
  if (call.args.size() > 6) return SyntaxError();
  BitRange range;
  if (call.args.size() > 3) {
    ASSIGN_OR_RETURN(range.first, call.args.Int(3));
  }
  ASSIGN_OR_RETURN(range.in_bits, ParseUnitIsBit(call.args, 5));
  const bool has_end = call.args.size() > 4;
  if (has_end) {
    ASSIGN_OR_RETURN(range.last, call.args.Int(4));
  }
  ASSIGN_OR_RETURN(const String string, String::Open(call.db, call.args[1]));
  if (!string.exists()) return call.reply.Integer(bit == 1 ? -1 : 0);
  StringRange bits = range.BitsOf(string);
  // A search without an end also finds the zero after the string.
  if (!has_end && bits.begin < bits.end) ++bits.end;
  ASSIGN_OR_RETURN(const auto found, FindBit(string, bit == 1, bits.begin, bits.end));
  return call.reply.Integer(found ? static_cast<int64_t>(*found) : -1);
}

StatusOr<BitOperation> ParseOperation(Args args) {
  if (args.Is(1, "AND")) return BitOperation::kAnd;
  if (args.Is(1, "OR")) return BitOperation::kOr;
  if (args.Is(1, "XOR")) return BitOperation::kXor;
  if (!args.Is(1, "NOT")) return SyntaxError();
  if (args.size() != 4) return Error("BITOP NOT must be called with a single source key.");
  return BitOperation::kNot;
}

// BITOP AND | OR | XOR | NOT destination key [key ...]
Status BitOp(Call& call) {
  const std::string_view destination = call.args[2];
  ASSIGN_OR_RETURN(const BitOperation operation, ParseOperation(call.args));
  call.txn.lookups.counted = true;
  ASSIGN_OR_RETURN(String result,
                   CombineBitmaps(call.db, operation, destination, call.args.subspan(3)));
  if (result.size() > 0) {
    RETURN_IF_ERROR(result.Save("set"));
  } else {
    ASSIGN_OR_RETURN(const bool deleted, call.db.Delete(destination));
    if (deleted) call.db.Notify(kGenericEvent, "del", destination);
  }
  return call.reply.Integer(result.size());
}

// One GET, SET or INCRBY of BITFIELD.
struct FieldStep {
  enum class Kind : uint8_t { kGet, kSet, kIncrement };

  // What the field holds after a write, if it held `old`; nothing if the step fails.
  std::optional<int64_t> Apply(int64_t old) const {
    if (kind == Kind::kIncrement) return field.Fit(__int128_t{old} + operand, overflow);
    if (field.is_signed) return field.Fit(operand, overflow);
    return field.Fit(static_cast<uint64_t>(operand), overflow);
  }

  Kind kind;
  OverflowRule overflow;
  BitField field;
  uint64_t offset;
  int64_t operand = 0;
};

StatusOr<OverflowRule> ParseOverflow(ArgReader& options) {
  if (options.Take("WRAP")) return OverflowRule::kWrap;
  if (options.Take("SAT")) return OverflowRule::kSaturate;
  if (options.Take("FAIL")) return OverflowRule::kFail;
  return Error("Invalid OVERFLOW type specified");
}

StatusOr<FieldStep::Kind> ParseStepKind(ArgReader& options) {
  if (options.Take("GET", 2)) return FieldStep::Kind::kGet;
  if (options.Take("SET", 3)) return FieldStep::Kind::kSet;
  if (options.Take("INCRBY", 3)) return FieldStep::Kind::kIncrement;
  return SyntaxError();
}

StatusOr<FieldStep> ParseStep(const Call& call, ArgReader& options, OverflowRule overflow) {
  ASSIGN_OR_RETURN(const FieldStep::Kind kind, ParseStepKind(options));
  const Words words = options.TakeWords(2);
  const std::optional<BitField> field = BitField::Parse(words[0]);
  if (!field) {
    return Error(
        "Invalid bitfield type. Use something like i16 u8. "
        "Note that u64 is not supported but i64 is.");
  }
  ASSIGN_OR_RETURN(const uint64_t offset, words[1].starts_with('#')
                                              ? ParseOffset(call, words[1].substr(1), field->width)
                                              : ParseOffset(call, words[1]));
  FieldStep step{kind, overflow, *field, offset};
  if (kind != FieldStep::Kind::kGet) {
    ASSIGN_OR_RETURN(step.operand, options.Int());
  }
  return step;
}

struct FieldSteps {
  std::vector<FieldStep> steps;
  // The length of string that the writes need; zero if there are none.
  uint64_t written_length = 0;
};

StatusOr<FieldSteps> ParseSteps(const Call& call) {
  FieldSteps all;
  OverflowRule overflow = OverflowRule::kWrap;
  for (ArgReader options(call.args, 2); !options.done();) {
    if (options.Take("OVERFLOW", 1)) {
      ASSIGN_OR_RETURN(overflow, ParseOverflow(options));
      continue;
    }
    ASSIGN_OR_RETURN(const FieldStep step, ParseStep(call, options, overflow));
    all.steps.push_back(step);
    if (step.kind == FieldStep::Kind::kGet) continue;
    all.written_length = std::max(all.written_length, BytesForBits(step.offset + step.field.width));
  }
  return all;
}

// Replies, and tells whether the string has changed.
StatusOr<bool> RunStep(const FieldStep& step, String& string, Reply& reply) {
  ASSIGN_OR_RETURN(const int64_t old, ReadField(string, step.field, step.offset));
  const std::optional<int64_t> value = step.kind == FieldStep::Kind::kGet ? old : step.Apply(old);
  if (!value) {
    reply.Null();
    return false;
  }
  reply.Integer(step.kind == FieldStep::Kind::kSet ? old : *value);
  if (*value == old) return false;
  RETURN_IF_ERROR(WriteField(string, step.field, step.offset, *value));
  return true;
}

// BITFIELD key [GET type offset | SET type offset value | INCRBY type offset increment |
//               OVERFLOW WRAP | SAT | FAIL] ...
Status BitFields(Call& call) {
  RETURN_IF_ERROR(call.txn.Charge(call.args.size() / 2));
  ASSIGN_OR_RETURN(const FieldSteps all, ParseSteps(call));
  if (all.written_length > 0 && call.command.Has(kReadOnly)) {
    return Error("BITFIELD_RO only supports the GET subcommand");
  }
  call.txn.lookups.counted = all.written_length == 0;
  ASSIGN_OR_RETURN(String string, String::Open(call.db, call.args[1]));
  bool changed = all.written_length > string.size();
  RETURN_IF_ERROR(string.Grow(all.written_length));
  call.reply.Array(all.steps.size());
  for (const FieldStep& step : all.steps) {
    ASSIGN_OR_RETURN(const bool wrote, RunStep(step, string, call.reply));
    changed |= wrote;
  }
  return changed ? string.Save("setbit") : OkStatus();
}

// clang-format off
constexpr CommandRow kRows[] = {
    {"bitcount", -2, kReadOnly, {Key(1, kReads)}, BitCount,
     "key [start end [BYTE | BIT]]", "Counts the bits of a string that are set."},
    {"bitfield", -2, kWrite | kDenyOom, {Key(1, kEdits)}, BitFields,
     "key [GET type offset | SET type offset value | INCRBY type offset increment | "
     "OVERFLOW <WRAP | SAT | FAIL> ...]",
     "Reads and changes integers of any width at any bit of a string."},
    {"bitfield_ro", -2, kReadOnly | kFast, {Key(1, kReads)}, BitFields,
     "key [GET type offset ...]", "Reads integers of any width at any bit of a string."},
    {"bitop", -4, kWrite | kDenyOom, {Key(2, kOverwrites), KeyRange(3, -1, kReads)}, BitOp,
     "<AND | OR | XOR | NOT> destination key [key ...]",
     "Combines strings bit by bit, and stores the result."},
    {"bitpos", -3, kReadOnly, {Key(1, kReads)}, BitPos,
     "key bit [start [end [BYTE | BIT]]]", "Finds the first bit of a string with a given value."},
    {"getbit", 3, kReadOnly | kFast, {Key(1, kReads)}, GetBit,
     "key offset", "Gives one bit of a string."},
    {"setbit", 4, kWrite | kDenyOom, {Key(1, kEdits)}, SetBit,
     "key offset value", "Sets or clears one bit of a string, and gives what it was."},
};
// clang-format on

}  // namespace

CommandFamily BitmapCommands() { return {"bitmap", kRows}; }

}  // namespace larder
