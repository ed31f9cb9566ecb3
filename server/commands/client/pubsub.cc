#include "engine/transaction/expiry_clock.h"
#include "server/access/permission.h"
#include "server/commands/arguments/pattern_limit.h"
#include "server/commands/families.h"
#include "server/dispatch/features.h"
#include "server/pubsub/subscriptions.h"
#include "server/replication/replicas.h"
#include "server/replication/server_role.h"
#include "server/session/session.h"

namespace larder {
namespace {

using enum Topic;

constexpr size_t kDeferredMessageBytes = 192;

// Shard channels are counted apart from channels and patterns.
void Confirm(SessionCall& call, const Subscriptions& subscriptions, Topic topic,
             std::optional<std::string_view> name) {
  const size_t shard_channels = subscriptions.CountOf(call.session, kShardChannel);
  call.reply.Push(3);
  call.reply.Bulk(call.command.name);
  call.reply.BulkOrNull(name);
  call.reply.Integer(topic == kShardChannel ? shard_channels
                                            : call.session.subscriptions - shard_channels);
}

// It charges first, because an attempt that is dropped must not have changed anything.
template <typename Names>
Status ChangeSubscriptions(SessionCall& call, Subscriptions& subscriptions, Topic topic,
                           const Names& names,
                           void (Subscriptions::*change)(Session&, Topic, std::string_view)) {
  for (const std::string_view name : names) RETURN_IF_ERROR(call.txn.Charge(4 + name.size() / 16));
  for (const std::string_view name : names) {
    (subscriptions.*change)(call.session, topic, name);
    Confirm(call, subscriptions, topic, name);
  }
  return OkStatus();
}

// SUBSCRIBE | PSUBSCRIBE | SSUBSCRIBE name [name ...]
template <Topic kTopic>
Status Subscribe(SessionCall& call, Subscriptions& subscriptions) {
  if (kTopic == kShardChannel && call.origin == Origin::kMulti) {
    return Error("SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  }
  for (size_t i = 1; kTopic == kPattern && i < call.args.size(); ++i) {
    RETURN_IF_ERROR(AdmitPatterns(call.txn, call.args.subspan(i, 1)));
  }
  RETURN_IF_ERROR(subscriptions.Admit(call.args.subspan(1)));
  RETURN_IF_ERROR(
      ChangeSubscriptions(call, subscriptions, kTopic, call.args.subspan(1), &Subscriptions::Add));
  // A change of the user since the request was admitted has not seen these subscriptions.
  if (FindDenial(call.session, call.command, call.args)) call.session.Kill();
  return OkStatus();
}

// UNSUBSCRIBE | PUNSUBSCRIBE | SUNSUBSCRIBE [name ...]
template <Topic kTopic>
Status Unsubscribe(SessionCall& call, Subscriptions& subscriptions) {
  if (call.args.size() > 1) {
    return ChangeSubscriptions(call, subscriptions, kTopic, call.args.subspan(1),
                               &Subscriptions::Remove);
  }
  const std::vector<std::string> all = subscriptions.NamesOf(call.session, kTopic);
  if (all.empty()) Confirm(call, subscriptions, kTopic, std::nullopt);
  return ChangeSubscriptions(call, subscriptions, kTopic, all, &Subscriptions::Remove);
}

// PUBLISH | SPUBLISH channel message
template <Topic kTopic>
Status Publish(Call& call, Subscriptions& subscriptions, Replicas& replicas,
               const ServerRole& role) {
  // The channel is matched against every pattern that has a subscriber.
  RETURN_IF_ERROR(call.txn.Charge(call.args[1].size() / 16));
  const bool forwards = !replicas.empty() && (!role.following() || IsFromPrimary(call.txn));
  const auto send = [&subscriptions, &replicas, forwards](
                        std::string_view channel, std::string_view message, GroupId dependency) {
    if (forwards) replicas.Forward(kTopic, channel, message);
    return subscriptions.Publish(kTopic, channel, message, dependency);
  };
  // On its own it has no commit to wait for, and so can count exactly whom it has reached.
  if (call.origin == Origin::kClient) {
    return call.reply.Integer(send(call.args[1], call.args[2], 0));
  }
  const size_t receivers = subscriptions.CountReceivers(kTopic, call.args[1]);
  if (receivers != 0 || forwards) {
    call.txn.Hold(call.args[1].size() + call.args[2].size() + kDeferredMessageBytes);
    call.Defer([send, &txn = call.txn, channel = std::string(call.args[1]),
                message = std::string(call.args[2])] { send(channel, message, txn.dependency()); });
  }
  return call.reply.Integer(receivers);
}

// PUBSUB CHANNELS | SHARDCHANNELS [pattern]
template <Topic kTopic>
Status PubSubChannels(Call& call, const Subscriptions& subscriptions) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  RETURN_IF_ERROR(AdmitPatterns(call.txn, call.args.subspan(2)));
  const auto pattern = call.args.size() == 3 ? std::optional(call.args[2]) : std::nullopt;
  RETURN_IF_ERROR(call.txn.ReserveForCommand(subscriptions.memory()));
  return call.reply.BulkArray(subscriptions.Names(kTopic, pattern));
}

// PUBSUB NUMSUB | SHARDNUMSUB [channel ...]
template <Topic kTopic>
Status PubSubNumSub(Call& call, const Subscriptions& subscriptions) {
  const Words channels = call.args.subspan(2);
  call.reply.Array(channels.size() * 2);
  for (const std::string_view channel : channels) {
    call.reply.Bulk(channel);
    call.reply.Integer(subscriptions.CountSubscribers(kTopic, channel));
  }
  return OkStatus();
}

// PUBSUB NUMPAT
Status PubSubNumPat(Call& call, const Subscriptions& subscriptions) {
  return call.reply.Integer(subscriptions.CountNames(kPattern));
}

constexpr uint32_t kAnyTime = kPubSub | kLoading | kStale;
constexpr uint32_t kPublishes = kAnyTime | kFast | kMayReplicate | kRepeatable;
constexpr uint32_t kJoins = kAnyTime | kNoScript | kWhileSubscribed;
constexpr uint32_t kLeaves = kJoins | kAfterPushes;

// clang-format off
constexpr CommandRow kRows[] = {
    {"psubscribe", -2, kJoins, {}, With<Subscribe<kPattern>>,
     "pattern [pattern ...]", "Listens to every channel that matches a pattern."},
    {"publish", 3, kPublishes, {}, With<Publish<kChannel>>,
     "channel message", "Sends a message to a channel's listeners."},
    {"pubsub|channels", -2, kAnyTime, {}, With<PubSubChannels<kChannel>>,
     "[pattern]", "Lists the channels that have subscribers."},
    {"pubsub|numpat", 2, kAnyTime, {}, With<PubSubNumPat>,
     "", "Counts the patterns that have subscribers."},
    {"pubsub|numsub", -2, kAnyTime, {}, With<PubSubNumSub<kChannel>>,
     "[channel ...]", "Counts the subscribers of each channel."},
    {"pubsub|shardchannels", -2, kAnyTime, {}, With<PubSubChannels<kShardChannel>>,
     "[pattern]", "Lists the shard channels that have subscribers."},
    {"pubsub|shardnumsub", -2, kAnyTime, {}, With<PubSubNumSub<kShardChannel>>,
     "[shardchannel ...]", "Counts the subscribers of each shard channel."},
    {"punsubscribe", -1, kLeaves, {}, With<Unsubscribe<kPattern>>,
     "[pattern ...]", "Stops listening to these patterns, or to all."},
    {"spublish", 3, kPublishes, {Key(1, kNotAKey)}, With<Publish<kShardChannel>>,
     "shardchannel message", "Sends a message to a shard channel's listeners."},
    {"ssubscribe", -2, kJoins, {KeyRange(1, -1, kNotAKey)}, With<Subscribe<kShardChannel>>,
     "shardchannel [shardchannel ...]", "Listens to shard channels."},
    {"subscribe", -2, kJoins, {}, With<Subscribe<kChannel>>,
     "channel [channel ...]", "Listens to channels."},
    {"sunsubscribe", -1, kLeaves, {KeyRange(1, -1, kNotAKey)}, With<Unsubscribe<kShardChannel>>,
     "[shardchannel ...]", "Stops listening to these shard channels, or to all."},
    {"unsubscribe", -1, kLeaves, {}, With<Unsubscribe<kChannel>>,
     "[channel ...]", "Stops listening to these channels, or to all."},
};
// clang-format on

}  // namespace

CommandFamily PubSubCommands() { return {"pubsub", kRows}; }

}  // namespace larder
