// The arguments and replies that the stream commands share.

#ifndef LARDER_SERVER_COMMANDS_STREAM_SYNTAX_H_
#define LARDER_SERVER_COMMANDS_STREAM_SYNTAX_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "engine/types/stream/consumer_group.h"
#include "engine/types/stream/stream.h"
#include "server/dispatch/call.h"

namespace larder {

// "<millis>-<sequence>", or "<millis>" alone for sequence zero.
StatusOr<StreamId> ParseId(std::string_view text);
StatusOr<std::vector<StreamId>> ParseIds(Words words);
// The same, or "-" and "+" for the least and the greatest id.
StatusOr<StreamId> ParseIdOrExtreme(std::string_view text);
// XADD's id, which may also be "*" or "<millis>-*".
StatusOr<NewId> ParseNewId(std::string_view text);
// The ends of an interval. One that starts with "(" is left out of it.
StatusOr<IdRange> ParseIdRange(std::string_view start, std::string_view end);

std::string FormatId(StreamId id);
Replied ReplyWithId(Reply& reply, StreamId id);
Replied ReplyWithEntry(Reply& reply, const EntryView& entry);
// An array of the stream's entries. Returns how many there were.
StatusOr<uint64_t> ReplyWithEntries(Reply& reply, Stream& stream, const EntryQuery& query);

// The group, or the error of a command that reads its pending entries; `context` ends the message.
StatusOr<ConsumerGroup> GroupToRead(Stream& stream, std::string_view name,
                                    std::string_view context = {});
// The group, or the error of XGROUP and XINFO.
StatusOr<ConsumerGroup> GroupToManage(Stream& stream, std::string_view name);

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_STREAM_SYNTAX_H_
