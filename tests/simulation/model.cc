#include "tests/simulation/model.h"

#include <fmt/core.h>

#include <array>

#include "engine/keys/key_copy.h"
#include "engine/transaction/database.h"
#include "engine/types/hash/hash.h"
#include "engine/types/list/list.h"
#include "engine/types/set/set.h"
#include "engine/types/sorted_set/sorted_set.h"
#include "engine/types/stream/stream.h"
#include "engine/types/string/string.h"
#include "engine/types/type_table.h"

namespace larder::simulation {
namespace {

using enum ValueType;

constexpr int kDatabases = 3;
constexpr std::array kTypes = {kString, kHash, kList, kSet, kSortedSet, kStream};

std::string EntryText(StreamId id, std::string_view value) {
  return fmt::format("{}-{} {}", id.millis, id.sequence, value);
}

void Put(Model& model, const Key& key, Value value) {
  if (value.items.empty() && value.members.empty() && value.type != kStream) {
    model.erase(key);
  } else {
    model[key] = std::make_shared<Value>(std::move(value));
  }
}

// One random command. A key's name says its type.
class Command {
 public:
  Command(Transaction& txn, Model& model, Chance& chance)
      : txn_(txn), model_(model), chance_(chance) {}

  Status Run() {
    const uint64_t choice = chance_.Below(100);
    if (choice < 1) return Flush();
    if (choice < 3) return Swap();
    RETURN_IF_ERROR(ExpireBoth());
    const bool exists = model_.contains(key_);
    if (exists && choice < 12) return Delete();
    if (exists && choice < 22) return CopyOrMove();
    if (exists && choice < 37) return SetExpiry();
    Value value = exists ? *model_[key_] : Value{.type = type_};
    // Enough to be unpacked, and to spill if the object is new.
    const uint64_t count = chance_.OneIn(6) ? 30 + chance_.Below(30) : 1 + chance_.Below(3);
    RETURN_IF_ERROR(Edit(value, count));
    Put(model_, key_, std::move(value));
    return OkStatus();
  }

 private:
  Key PickKey() {
    const int database = static_cast<int>(chance_.Below(kDatabases));
    return {database, fmt::format("{}{}", NameOf(type_), chance_.Below(2))};
  }
  // Distinct calls give distinct texts, which do not compress well.
  std::string NewText() {
    std::string text;
    while (text.size() < 70) text += std::to_string(chance_.Below(UINT64_MAX));
    return text;
  }
  // About a third of the members are too many for a packed value.
  std::string PickMember() {
    return fmt::format("{:0{}}", chance_.Below(80), type_ == kSortedSet ? 300 : 60);
  }
  UnixMillis Soon() {
    return UnixMillis{Millis(txn_.now()) + 1 + static_cast<int64_t>(chance_.Below(2000))};
  }

  Status ExpireBoth() {
    Expire(model_, key_, txn_.now());
    return type_ == kHash ? Hash::Open(db_, name_).status() : db_.Find(name_).status();
  }

  Status Flush() {
    db_.Flush();
    std::erase_if(model_, [this](const auto& item) { return item.first.first == key_.first; });
    return OkStatus();
  }

  Status Swap() {
    const int one = key_.first;
    const int other = (one + 1) % kDatabases;
    db_.SwapWith(Database(txn_, other));
    for (const auto& [key, value] : std::exchange(model_, {})) {
      const bool moves = key.first == one || key.first == other;
      model_[{moves ? one + other - key.first : key.first, key.second}] = value;
    }
    return OkStatus();
  }

  Status Delete() {
    model_.erase(key_);
    return db_.Delete(name_).status();
  }

  StatusOr<Entry> Find() {
    ASSIGN_OR_RETURN(std::optional<Entry> entry, db_.Find(name_));
    if (!entry) return Damaged(fmt::format("the key {} has vanished", name_));
    return *std::move(entry);
  }

  Status CopyOrMove() {
    const Key target = PickKey();
    if (target == key_) return OkStatus();
    ASSIGN_OR_RETURN(const Entry entry, Find());
    const Database target_db(txn_, target.first);
    model_[target] = model_[key_];
    if (chance_.OneIn(2)) return StoreCopy(db_, name_, entry, target_db, target.second);
    model_.erase(key_);
    return db_.Move(name_, entry, target_db, target.second);
  }

  Status SetExpiry() {
    ASSIGN_OR_RETURN(Entry entry, Find());
    Value value = *model_[key_];
    value.expire_at = entry.metadata.expire_at = chance_.OneIn(5) ? kNever : Soon();
    Put(model_, key_, std::move(value));
    return db_.Store(name_, entry.metadata);
  }

  Status Edit(Value& value, uint64_t count) {
    switch (type_) {
      case kString: return EditString(value, count);
      case kHash: return EditHash(value, count);
      case kList: return EditList(value, count);
      case kSet: return EditSet(value, count);
      case kSortedSet: return EditSortedSet(value, count);
      default: return EditStream(value, count);
    }
  }

  Status EditString(Value& value, uint64_t count) {
    std::string bytes;
    // Now and then longer than a block of the log.
    for (count *= chance_.OneIn(8) ? 12 : 1; count > 0; --count) bytes += NewText();
    if (value.items.empty() || chance_.OneIn(2)) {
      value = {.items = {bytes}};
      return String::Set(db_, name_, bytes);
    }
    std::string& text = value.items.front();
    const size_t offset = chance_.Below(text.size() + 100);
    text.resize(std::max(text.size(), offset));
    text.replace(offset, bytes.size(), bytes);
    ASSIGN_OR_RETURN(String string, String::Open(db_, name_));
    RETURN_IF_ERROR(string.Write(offset, bytes));
    return string.Save("");
  }

  // Adds and removes members of a hash, a set or a sorted set, and saves it.
  template <typename Collection, typename Add, typename Remove>
  Status EditMembers(Value& value, uint64_t count, Add add, Remove remove) {
    ASSIGN_OR_RETURN(Collection collection, Collection::Open(db_, name_));
    for (bool first = true; count > 0; --count, first = false) {
      const std::string member = PickMember();
      if (!first && chance_.OneIn(4)) {
        value.members.erase(member);
        RETURN_IF_ERROR(remove(collection, member).status());
      } else {
        RETURN_IF_ERROR(add(collection, member, value.members[member]).status());
      }
    }
    return collection.Save("");
  }

  Status EditHash(Value& value, uint64_t count) {
    const auto add = [this](Hash& hash, const std::string& name, Value::Member& field) {
      field = {NewText(), chance_.OneIn(5) ? Soon() : kNever};
      return hash.Set(name, field.text, field.expire_at);
    };
    return EditMembers<Hash>(value, count, add, std::mem_fn(&Hash::Delete));
  }

  Status EditSet(Value& value, uint64_t count) {
    const auto add = [](Set& set, const std::string& name, Value::Member&) {
      return set.Add(name);
    };
    return EditMembers<Set>(value, count, add, std::mem_fn(&Set::Remove));
  }

  Status EditSortedSet(Value& value, uint64_t count) {
    const auto add = [this](SortedSet& set, const std::string& name, Value::Member& member) {
      const auto score = static_cast<double>(chance_.Below(1000));
      member.text = std::to_string(score);
      return set.Add({.member = name, .score = score}, {});
    };
    const auto remove = [](SortedSet& set, const std::string& name) { return set.Remove(name); };
    return EditMembers<SortedSet>(value, count, add, remove);
  }

  Status EditList(Value& value, uint64_t count) {
    ASSIGN_OR_RETURN(List list, List::Open(db_, name_));
    // After a failed write the engine lacks the model's latest commits.
    if (list.size() != value.items.size()) return Damaged("a list differs from the model");
    if (value.items.size() >= count && chance_.OneIn(2)) {
      value.items.erase(value.items.begin(), value.items.begin() + static_cast<int64_t>(count));
      RETURN_IF_ERROR(list.Pop(List::End::kHead, count, [](auto) { return OkStatus(); }));
      return list.Save("");
    }
    for (; count > 0; --count) {
      const std::string_view element = value.items.emplace_back(NewText());
      RETURN_IF_ERROR(list.Push(List::End::kTail, {&element, 1}));
    }
    return list.Save("");
  }

  Status EditStream(Value& value, uint64_t count) {
    constexpr int64_t kMaxEntries = 70;
    ASSIGN_OR_RETURN(Stream stream, Stream::Open(db_, name_));
    for (; count > 0; --count) {
      const std::string text = NewText();
      const std::array<std::string_view, 2> pair = {"field", text};
      ASSIGN_OR_RETURN(const StreamId id, stream.Add({}, pair));
      value.items.push_back(EntryText(id, text));
    }
    if (std::ssize(value.items) > kMaxEntries) {
      value.items.erase(value.items.begin(), value.items.end() - kMaxEntries);
      RETURN_IF_ERROR(stream.Trim({.max_length = kMaxEntries}).status());
    }
    return stream.Save("");
  }

  Transaction& txn_;
  Model& model_;
  Chance& chance_;
  const ValueType type_ = kTypes[chance_.Below(kTypes.size())];
  const Key key_ = PickKey();
  const std::string_view name_ = key_.second;
  const Database db_{txn_, key_.first};
};

class ModelBuilder final : public SnapshotSink, private ValueSink {
 public:
  explicit ModelBuilder(Model& model) : model_(model) {}

  StatusOr<ValueSink*> BeginKey(const KeyHeader& key) override {
    key_ = {key.database, std::string(key.name)};
    value_ = {.expire_at = key.expire_at};
    return static_cast<ValueSink*>(this);
  }
  Status FunctionLibrary(std::string_view /*code*/) override { return Error("a stray library"); }
  Status Auxiliary(std::string_view /*name*/, std::string_view /*value*/) override { return {}; }
  Status Finish() override { return {}; }

 private:
  Status Begin(const ValueHeader& header) override {
    value_.type = header.type;
    if (header.type == kString) value_.items.emplace_back();
    return {};
  }
  Status End() override {
    model_[key_] = std::make_shared<Value>(std::move(value_));
    return {};
  }
  Status StringPiece(std::string_view bytes) override {
    value_.items.front().append(bytes);
    return {};
  }
  Status Element(std::string_view element) override {
    if (value_.type == kSet) return Field(element, "", kNever);
    value_.items.emplace_back(element);
    return {};
  }
  Status Field(std::string_view field, std::string_view value, UnixMillis expire_at) override {
    value_.members[std::string(field)] = {std::string(value), expire_at};
    return {};
  }
  Status ScoredMember(std::string_view member, double score) override {
    return Field(member, std::to_string(score), kNever);
  }
  Status StreamEntry(StreamId id, std::span<const std::string_view> pairs) override {
    return Element(EntryText(id, pairs.back()));
  }
  Status Stream(const StreamState& /*state*/) override { return {}; }

  Model& model_;
  Key key_;
  Value value_;
};

}  // namespace

std::string Difference(const Model& a, const Model& b) {
  const auto same = [](const auto& x, const auto& y) {
    return x.first == y.first && *x.second == *y.second;
  };
  const auto [in_a, in_b] = std::ranges::mismatch(a, b, same);
  if (in_a == a.end() && in_b == b.end()) return "";
  const bool a_is_first = in_b == b.end() || (in_a != a.end() && in_a->first < in_b->first);
  const Key& key = (a_is_first ? in_a : in_b)->first;
  return fmt::format("key {} of database {}", key.second, key.first);
}

bool Expire(Model& model, const Key& key, UnixMillis now) {
  const auto found = model.find(key);
  if (found == model.end()) return false;
  if (found->second->expire_at < now) return model.erase(key) != 0;
  const auto has_expired = [now](const auto& member) { return member.second.expire_at < now; };
  if (found->second->type != kHash || std::ranges::none_of(found->second->members, has_expired)) {
    return false;
  }
  Value value = *found->second;
  std::erase_if(value.members, has_expired);
  Put(model, key, std::move(value));
  return true;
}

Status RunCommands(Transaction& txn, Model& model, Chance& chance) {
  if (chance.OneIn(2)) return Command(txn, model, chance).Run();
  // As in a script, where a command that fails is undone and the others stand.
  for (uint64_t count = 2 + chance.Below(3); count > 0; --count) {
    txn.Mark();
    const std::optional<Model> before = chance.OneIn(10) ? std::optional(model) : std::nullopt;
    RETURN_IF_ERROR(Command(txn, model, chance).Run());
    if (!before) continue;
    txn.RollBack();
    model = *before;
  }
  return OkStatus();
}

std::unique_ptr<SnapshotSink> NewModelBuilder(Model& model) {
  return std::make_unique<ModelBuilder>(model);
}

}  // namespace larder::simulation
