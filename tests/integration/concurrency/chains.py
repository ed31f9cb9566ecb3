"""Scripts and functions that learn each key from the one before, and declare none of them.

The nodes form one ring, which every writer rearranges. A walk that saw a part of a change would
find a shorter ring, and a change that was applied twice or not at all would show in the counts.
"""

import itertools

from .driver import CONNECTIONS, Workload, multi

NODES = 12

# The arguments are the node to start from, and steps to spend on the way. Many move it to a worker.
_LUA_RING = """
    local function after(node) return redis.call('get', 'ring:' .. node) end
    local function link(node, next) redis.call('set', 'ring:' .. node, next) end
    local function swap(args)
      local a = args[1]
      local b = after(a)
      local c = after(b)
      link(a, c)
      for i = 1, args[2] + 0 do end
      link(b, after(c))
      link(c, b)
      return redis.call('incr', 'ring swaps:' .. a)
    end
    local function length(args)
      local node, count = after(args[1]), 1
      while node ~= args[1] and count < 100 do
        for i = 1, args[2] / 10 do end
        node, count = after(node), count + 1
      end
      return tostring(count)
    end
"""
SWAP = _LUA_RING + "return swap(ARGV)"
LENGTH = _LUA_RING + "return length(ARGV)"
LIBRARY = "#!lua name=ring" + _LUA_RING + """
    local counted = 0
    redis.register_function('swap', function(_, args) return swap(args) end)
    redis.register_function('counted_swap', function(_, args)
      counted = counted + 1
      return swap(args)
    end)
    redis.register_function('counted', function() return counted end)
"""


class Chains(Workload):
    def __init__(self, client):
        client.pipeline(("SET", f"ring:{n}", (n + 1) % NODES) for n in range(NODES))
        assert client("FUNCTION", "LOAD", LIBRARY) == b"ring"
        self._swaps = []

    def steps(self):
        return [self._race, self._race]

    def _race(self, actor):
        batches = [[command for _ in range(3) for command in self._choose(actor.rng)]
                   for _ in range(CONNECTIONS)]
        for call in itertools.chain(*actor.at_once(batches)):
            for reply in call.reply if isinstance(call.reply, list) else [call.reply]:
                assert not isinstance(reply, bytes) or int(reply) == NODES, f"a ring of {reply}"

    def _choose(self, rng):
        arguments = (0, rng.randrange(NODES), rng.choice([0, 0, 2000, 300_000]))
        walk = ("EVAL_RO", LENGTH, *arguments)
        if rng.random() < 0.3:
            return [walk]
        [swap] = rng.choices([("EVAL", SWAP), ("FCALL", "swap"), ("FCALL", "counted_swap")],
                             weights=[6, 3, 1])
        self._swaps.append(swap[1])
        return multi((*swap, *arguments), walk) if rng.random() < 0.2 else [(*swap, *arguments)]

    def check(self, client):
        counts = client("MGET", *(f"ring swaps:{n}" for n in range(NODES)))
        assert sum(int(count or 0) for count in counts) == len(self._swaps)
        assert client("FCALL", "counted", 0) == self._swaps.count("counted_swap")
