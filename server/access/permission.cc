#include "server/access/permission.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "server/access/access_control.h"
#include "server/access/user.h"
#include "server/session/session.h"

namespace larder {
namespace {

using Reason = Denial::Reason;

bool SetReturnsOldValue(Args args) {
  return std::ranges::any_of(args.subspan(3),
                             [](std::string_view word) { return EqualsIgnoreCase(word, "GET"); });
}

bool BitFieldOnlyReads(Args args) {
  for (ArgReader operations(args, 2); !operations.done();) {
    const bool gets = operations.Take("GET", 2);
    if (!gets && !operations.Take("OVERFLOW", 1)) return false;
    operations.TakeWords(gets ? 2 : 1);
  }
  return true;
}

// Leaving a channel needs no right to it.
Words ChannelsOf(const Command& command, Args args) {
  if (!command.Has(kPubSub) || args.size() < 2) return {};
  const std::string_view name = command.name;
  if (name == "publish" || name == "spublish") return args.subspan(1, 1);
  if (name == "subscribe" || name == "psubscribe" || name == "ssubscribe") return args.subspan(1);
  return {};
}

// A request, as the things to which it needs a right: the command, each key, and each channel.
class Needs {
 public:
  Needs(const Command& command, Args args)
      : command_(command), args_(args), channels_(ChannelsOf(command, args)) {
    if (command.Has(kPubSub)) return;
    const auto is_at_fixed_places = [](const KeySpec& spec) {
      return spec.kind <= KeySpec::Kind::kRange;
    };
    if (command.Accepts(args.size())) {
      FindKeysAndUses(command, args, keys_);
    } else if (std::ranges::all_of(command.keys, is_at_fixed_places)) {
      command.FindKeys(args, keys_);
    }
  }

  size_t size() const { return 1 + keys_.size() + channels_.size(); }

  // How many of them the selector meets before one that it does not.
  size_t MetBy(const Selector& selector) const {
    if (!selector.AllowsCommand(command_, args_)) return 0;
    size_t met = 1;
    for (const KeyArgument& argument : keys_) {
      if (!selector.AllowsKey(argument.key, argument.use)) return met;
      ++met;
    }
    for (const std::string_view channel : channels_) {
      if (!selector.AllowsChannel(channel, command_.name == "psubscribe")) return met;
      ++met;
    }
    return met;
  }

  Denial DenialAt(size_t index, const User& user) const {
    if (index == 0) return {Reason::kCommand, command_.name, user.name};
    if (index <= keys_.size()) return {Reason::kKey, keys_[index - 1].key, user.name};
    return {Reason::kChannel, channels_[index - 1 - keys_.size()], user.name};
  }

 private:
  const Command& command_;
  Args args_;
  std::vector<KeyArgument> keys_;
  Words channels_;
};

}  // namespace

std::string_view Denial::ReasonName() const {
  static constexpr std::string_view kNames[] = {"auth", "command", "key", "channel"};
  return kNames[static_cast<size_t>(reason)];
}

std::string Denial::Message() const {
  if (reason == Reason::kCommand) return DetailedMessage();
  return fmt::format("No permissions to access a {}", ReasonName());
}

std::string Denial::DetailedMessage() const {
  return fmt::format("User {} has no permissions to {} the '{}' {}", user_name,
                     reason == Reason::kCommand ? "run" : "access", object, ReasonName());
}

void FindKeysAndUses(const Command& command, Args args, std::vector<KeyArgument>& keys) {
  assert(command.Accepts(args.size()));
  command.FindKeys(args, keys);
  if (command.name == "set" && !SetReturnsOldValue(args)) keys.back().use = kOverwrites;
  if (command.name == "bitfield" && BitFieldOnlyReads(args)) keys.back().use = kReads;
}

// The selector that gets furthest has the most telling complaint.
std::optional<Denial> FindDenial(const User& user, const Command& command, Args args) {
  const Needs needs(command, args);
  size_t met = 0;
  for (const Selector& selector : user.selectors) {
    met = std::max(met, needs.MetBy(selector));
    if (met == needs.size()) return std::nullopt;
  }
  return needs.DenialAt(met, user);
}

std::optional<Denial> FindDenial(const Session& session, const Command& command, Args args) {
  if (session.unrestricted) return std::nullopt;
  return FindDenial(*UserOf(session), command, args);
}

bool MayReadEveryKey(const Session& session, const Command& command, Args args) {
  if (session.unrestricted) return true;
  const Needs needs(command, args);
  const std::shared_ptr<const User> user = UserOf(session);
  return std::ranges::any_of(user->selectors, [&](const Selector& selector) {
    return selector.ReadsEveryKey() && needs.MetBy(selector) == needs.size();
  });
}

std::string UserNameOf(const Session& session) {
  const std::shared_ptr<const User> user = UserOf(session);
  return user != nullptr ? user->name : std::string(kDefaultUser);
}

}  // namespace larder
