"""What may differ between Larder's reply and Redis's, by command.

A normaliser is a function of one reply. It is applied to both, and the results must be equal.
"""

from .replies import Double, Map, map_leaves

# The two servers run a command at different moments, far apart on a loaded machine.
TIME_TOLERANCE_SECONDS = 10


class Near:
    """A time that equals another within a tolerance."""

    def __init__(self, value, tolerance):
        self.value = value
        self.tolerance = tolerance

    def __eq__(self, other):
        return isinstance(other, Near) and abs(self.value - other.value) <= self.tolerance

    def __repr__(self):
        return f"about {self.value}"


def unordered(reply):
    if isinstance(reply, Map):
        return Map(sorted(reply.pairs, key=repr))
    return type(reply)(sorted(reply, key=repr)) if isinstance(reply, list) else reply


def unordered_pairs(reply):
    """For a map, which RESP2 sends as a flat array."""
    if isinstance(reply, list):
        return type(reply)(sorted((reply[i:i + 2] for i in range(0, len(reply), 2)), key=repr))
    return unordered(reply)


def scan_page(normaliser):
    """Cursors differ, so only a scan that one call completes can be compared: give a big COUNT."""
    return lambda reply: [reply[0], normaliser(reply[1])] if isinstance(reply, list) else reply


def times(units_per_second):
    """Negative numbers are codes, and stay exact."""
    def blur(leaf):
        is_time = type(leaf) is int and leaf >= 0
        return Near(leaf, TIME_TOLERANCE_SECONDS * units_per_second) if is_time else leaf
    return lambda reply: map_leaves(blur, reply)


def scores(reply):
    """Redis 7.0 prints a double with 17 digits, and 7.4 with the fewest that identify it."""
    def widen(leaf):
        try:
            return b"%.17g" % float(leaf) if type(leaf) is bytes else leaf
        except ValueError:
            return leaf
    return map_leaves(widen, reply)


def shape(reply):
    """Keeps the types and the lengths of aggregates, and drops strings and numbers."""
    def blank(leaf):
        return f"some {type(leaf).__name__}" if isinstance(leaf, (bytes, int, Double)) else leaf
    return map_leaves(blank, reply)


# A subcommand is written "CONFIG|GET".
_TABLE = [
    (unordered, "KEYS HKEYS HVALS SMEMBERS SINTER SUNION SDIFF PUBSUB|CHANNELS"
                " PUBSUB|SHARDCHANNELS"),
    (unordered_pairs, "HGETALL CONFIG|GET"),
    (scan_page(unordered), "SCAN SSCAN"),
    (scan_page(unordered_pairs), "HSCAN"),
    (scan_page(lambda items: unordered_pairs(scores(items))), "ZSCAN"),
    (times(1), "TTL EXPIRETIME"),
    (times(1000), "PTTL PEXPIRETIME"),
    (scores, "ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZUNION"
             " ZINTER ZDIFF ZPOPMIN ZPOPMAX ZMPOP BZPOPMIN BZPOPMAX BZMPOP"),
    # After an SPOP that leaves members behind, the two sets differ.
    (shape, "RANDOMKEY HRANDFIELD SRANDMEMBER ZRANDMEMBER SPOP TIME HELLO CLIENT|ID"),
]
NORMALISERS = {name.encode(): normaliser for normaliser, names in _TABLE for name in names.split()}

# The order of their replies does count while Redis keeps the hash as a listpack.
ORDERED_IN_A_LISTPACK = {b"HGETALL", b"HKEYS", b"HVALS"}


def normalise(command, reply):
    """`command` is a list of bytes."""
    names = [b"|".join(command[:size]).upper() for size in (2, 1)]
    normaliser = next((NORMALISERS[name] for name in names if name in NORMALISERS), None)
    return normaliser(reply) if normaliser else reply
