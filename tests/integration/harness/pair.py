"""Sends each command to Larder and to Redis, and asserts that they reply alike."""

import collections
import shlex

from .client import encode, to_bytes
from .normalisers import ORDERED_IN_A_LISTPACK, normalise
from .oracle import as_in_redis_7
from .replies import Error, exact, map_leaves

# How to read the whole of a key, by its type.
_READ_WHOLE = {
    "string": ("GET",),
    "hash": ("HGETALL",),
    "list": ("LRANGE", 0, -1),
    "set": ("SMEMBERS",),
    "zset": ("ZRANGE", 0, -1, "WITHSCORES"),
    "stream": ("XRANGE", "-", "+"),
}


def _shorten(text, limit):
    return text if len(text) <= limit else f"{text[:limit]}... ({len(text)} characters)"


def describe(command):
    return _shorten(" ".join(_shorten(shlex.quote(repr(word)[2:-1]), 80) for word in command), 400)


def _error_codes(reply):
    return map_leaves(lambda leaf: Error(leaf.code) if isinstance(leaf, Error) else leaf, reply)


def _first_difference(ours, theirs):
    """Where two replies part, as the start of a long reply may not show it."""
    if isinstance(ours, list) and isinstance(theirs, list):
        for index, (a, b) in enumerate(zip(ours, theirs)):
            if exact(a) != exact(b):
                return _shorten(f"\n  first at [{index}], once normalised: {a!r} and {b!r}", 600)
    return ""


class Pair:
    """A connection to each server: `larder` and `redis` are the two Clients.

    Every way of sending returns Larder's replies, and takes two options:
        errors="code"   compares only the first word of errors, in place of the whole text
        normaliser=f    compares f(reply), in place of what normalisers.py says
    """

    def __init__(self, larder_server, redis_server, protocol=2, db=0):
        self.larder_server = larder_server
        self.redis_server = redis_server
        self.history = collections.deque(maxlen=40)
        self._connect(protocol, db)

    def __call__(self, *command, **options):
        __tracebackhide__ = True
        return self.pipeline([command], **options)[0]

    def script(self, text, **options):
        """Runs one shell-quoted command a line. Blank lines and lines of # comment are skipped."""
        __tracebackhide__ = True
        lines = [line.strip() for line in text.splitlines()]
        return [self(*shlex.split(line), **options) for line in lines if line and line[0] != "#"]

    def pipeline(self, commands, errors="text", normaliser=None):
        __tracebackhide__ = True
        assert errors in ("text", "code")
        commands = [[to_bytes(word) for word in command] for command in commands]
        self.larder.send_raw(b"".join(encode(*command) for command in commands))
        replies = []
        for command, (theirs, in_order) in zip(commands, self._ask_redis(commands)):
            self.history.append(command)
            ours, theirs = self.larder.read(), as_in_redis_7(command, theirs)
            a, b = (
                normaliser(reply) if normaliser else self._normalise(command, reply, in_order)
                for reply in (ours, theirs))
            if errors == "code":
                a, b = _error_codes(a), _error_codes(b)
            if exact(a) != exact(b):
                raise AssertionError(
                    f"{describe(command)}\n"
                    f"  Larder: {type(ours).__name__} {_shorten(repr(ours), 1000)}\n"
                    f"  Redis:  {type(theirs).__name__} {_shorten(repr(theirs), 1000)}"
                    f"{_first_difference(a, b)}")
            self._follow_transaction(command, theirs)
            replies.append(ours)
        return replies

    @property
    def in_transaction(self):
        return self._queued is not None

    def restart(self, kill=False):
        """Restarts Larder, and renews both connections with the same database and protocol."""
        assert not self.in_transaction
        state = dict(field.split(b"=", 1) for field in self.redis("CLIENT", "INFO").split())
        self.close()
        self.larder_server.restart(kill)
        self._connect(int(state[b"resp"]), int(state[b"db"]))

    def compare_keyspace(self):
        """Asserts that every database has the same keys, types, values and expiry times."""
        fresh = Pair(self.larder_server, self.redis_server)
        for db in range(int(fresh.redis("CONFIG", "GET", "databases")[1])):
            keys = fresh.pipeline([("SELECT", db), ("DBSIZE",), ("KEYS", "*")])[-1]
            for key, kind in zip(keys, fresh.pipeline(("TYPE", key) for key in keys)):
                name, *arguments = _READ_WHOLE[kind]
                fresh.pipeline([(name, key, *arguments), ("PEXPIRETIME", key)])
        fresh.close()

    def close(self):
        self.larder.close()
        self.redis.close()

    def _connect(self, protocol, db):
        self.larder = self.larder_server.connect(protocol, db)
        self.redis = self.redis_server.connect(protocol, db)
        self._queued = None

    def _ask_redis(self, commands):
        """Redis's reply to each command, and whether it lists a hash in insertion order."""
        results, unsent = [], []
        for command in commands:
            unsent.append(command)
            if len(command) == 2 and command[0].upper() in ORDERED_IN_A_LISTPACK:
                *earlier, reply = self.redis.pipeline(unsent)
                unsent = []
                is_hash = isinstance(reply, (list, dict))
                in_order = is_hash and self.redis("OBJECT", "ENCODING", command[1]) == b"listpack"
                results += [(each, False) for each in earlier] + [(reply, in_order)]
        return results + [(each, False) for each in self.redis.pipeline(unsent)]

    def _normalise(self, command, reply, in_order):
        if command[0].upper() == b"EXEC" and isinstance(reply, list):
            if len(reply) == len(self._queued or ()):
                return [normalise(*each) for each in zip(self._queued or (), reply)]
        return reply if in_order else normalise(command, reply)

    def _follow_transaction(self, command, reply):
        name = command[0].upper()
        if name == b"MULTI" and reply == "OK":
            self._queued = []
        elif name == b"EXEC" or (name in (b"DISCARD", b"RESET") and isinstance(reply, str)):
            self._queued = None
        elif self.in_transaction and reply == "QUEUED":
            self._queued.append(command)
