#ifndef LARDER_SERVER_COMMANDS_SORTED_SET_SCORED_REPLY_H_
#define LARDER_SERVER_COMMANDS_SORTED_SET_SCORED_REPLY_H_

#include <cstdint>

#include "encoding/status.h"
#include "engine/types/sorted_set/range.h"
#include "server/resp/reply.h"

namespace larder {

// Starts a reply of `count` members of a sorted set, and is the visitor that writes each of them.
class ScoredReply {
 public:
  ScoredReply(Reply& reply, uint64_t count, bool with_scores)
      : reply_(reply), with_scores_(with_scores) {
    with_scores ? reply.Pairs(count) : reply.Array(count);
  }

  Status operator()(ScoredMember scored) const {
    if (!with_scores_) return reply_.Bulk(scored.member);
    reply_.Pair();
    reply_.Bulk(scored.member);
    return reply_.Double(scored.score);
  }

 private:
  Reply& reply_;
  bool with_scores_;
};

}  // namespace larder

#endif  // LARDER_SERVER_COMMANDS_SORTED_SET_SCORED_REPLY_H_
