#include "engine/types/set/set.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "encoding/number.h"
#include "engine/types/rebuilding.h"
#include "engine/types/sampling.h"

namespace larder {
namespace {

auto Names(MemberVisitor visit) {
  return [visit](const Field& field) { return visit(field.name); };
}

auto WithoutValues(FieldVisitor visit) {
  return [visit](const Field& field) { return visit(field.name, {}); };
}

}  // namespace

StatusOr<Set> Set::From(Database db, std::string_view key, std::optional<Entry> entry) {
  Set set(db, key, std::move(entry));
  RETURN_IF_ERROR(set.Load());
  return set;
}

StatusOr<Set> Set::Open(Database db, std::string_view key) {
  ASSIGN_OR_RETURN(std::optional<Entry> entry, db.Find(key, ValueType::kSet));
  return From(db, key, std::move(entry));
}

StatusOr<bool> Set::Contains(std::string_view member) const {
  ASSIGN_OR_RETURN(const FieldSlot slot, Locate(member));
  return slot.found;
}

Status Set::Walk(MemberVisitor visit) const {
  if (packed() || ordered()) return WalkFields(Names(visit));
  // The value of a member's record matters only for the order.
  FieldTable::Walker walker(table(), size());
  while (walker.Next()) RETURN_IF_ERROR(visit(walker.field()));
  return walker.status();
}

StatusOr<uint64_t> Set::Scan(uint64_t cursor, uint64_t count, MemberVisitor visit) const {
  return ScanFields(cursor, count, Names(visit));
}

Status Set::Sample(int64_t count, MemberVisitor visit) const {
  return larder::Sample(
      txn(), size(), count, [this](FieldVisitor each) { return WalkFields(WithoutValues(each)); },
      [this](FieldVisitor one) { return PickField(WithoutValues(one)); },
      [visit](std::string_view member, std::string_view /*value*/) { return visit(member); },
      StepsPerPick(count));
}

Status Set::SendTo(ValueSink& sink) const {
  RETURN_IF_ERROR(sink.Begin({ValueType::kSet, size()}));
  RETURN_IF_ERROR(Walk([&](std::string_view member) { return sink.Element(member); }));
  return sink.End();
}

void Set::Expect(uint64_t members) {
  const bool intset = metadata_.encoding == RedisEncoding::kIntset;
  const int64_t limit =
      intset ? limits().set_max_intset_entries : limits().set_max_listpack_entries;
  if (std::cmp_greater(members, limit)) metadata_.encoding = RedisEncoding::kHashtable;
}

// Takes the encoding that Redis would have with this new member.
Status Set::MakeRoomFor(std::string_view member) {
  if (!ordered()) return OkStatus();
  const bool intset = metadata_.encoding == RedisEncoding::kIntset;
  if (intset && ParseInt(member)) {
    Expect(size() + 1);
  } else if (std::cmp_greater_equal(size(), limits().set_max_listpack_entries.load()) ||
             std::cmp_greater(member.size(), limits().set_max_listpack_value.load())) {
    metadata_.encoding = RedisEncoding::kHashtable;
  } else if (intset) {
    return ConvertToListpack();
  }
  return OkStatus();
}

StatusOr<bool> Set::Add(std::string_view member) {
  ASSIGN_OR_RETURN(const FieldSlot slot, Locate(member));
  if (slot.found) return false;
  RETURN_IF_ERROR(MakeRoomFor(member));
  RETURN_IF_ERROR(Put(slot, {member}));
  return true;
}

Status Set::AddNew(std::string_view member) {
  RETURN_IF_ERROR(MakeRoomFor(member));
  return Append({member});
}

StatusOr<bool> Set::Remove(std::string_view member) {
  ASSIGN_OR_RETURN(const FieldSlot slot, Locate(member));
  if (slot.found) Erase(slot);
  return slot.found;
}

StatusOr<bool> Set::ShouldRebuildToPop(uint64_t count) const {
  constexpr uint64_t kFew = 256;
  constexpr int64_t kSamples = 8;
  if (count > size() / 2) return true;
  if (count < kFew) return false;
  uint64_t sampled_bytes = 0;
  RETURN_IF_ERROR(Sample(kSamples, [&](std::string_view member) {
    sampled_bytes += member.size();
    return OkStatus();
  }));
  const uint64_t memory = count * (kDeletionMemory + sampled_bytes / kSamples);
  return ShouldRebuild(txn(), memory, size(), count);
}

// A member is popped only once, so that nobody sees which ones DrawMany tends to draw together.
StatusOr<std::vector<std::string>> Set::Draw(uint64_t count) const {
  constexpr uint64_t kMany = 16;
  std::vector<std::string> drawn;
  if (count >= kMany && !packed() && !table().IsHot(size())) {
    ASSIGN_OR_RETURN(drawn, table().DrawMany(size(), count));
    if (!drawn.empty()) return drawn;
  }
  drawn.reserve(count);
  RETURN_IF_ERROR(Sample(static_cast<int64_t>(count), [&](std::string_view member) {
    drawn.emplace_back(member);
    return OkStatus();
  }));
  return drawn;
}

Status Set::Pop(uint64_t count, MemberVisitor visit) {
  ASSIGN_OR_RETURN(const bool rebuilds, ShouldRebuildToPop(count));
  if (rebuilds) {
    RandomSubset popped(txn(), size(), std::min(count, size()));
    return Rebuild([&](const Field& field) -> StatusOr<bool> {
      if (!popped.Takes()) return true;
      RETURN_IF_ERROR(visit(field.name));
      return false;
    });
  }
  ASSIGN_OR_RETURN(const std::vector<std::string> popped, Draw(count));
  for (const std::string& member : popped) {
    RETURN_IF_ERROR(visit(member));
    if (packed()) {
      RETURN_IF_ERROR(Remove(member).status());
    } else {
      Erase({.found = true, .field = {member}});
    }
  }
  return OkStatus();
}

}  // namespace larder
