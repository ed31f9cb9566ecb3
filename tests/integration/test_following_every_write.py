"""A Larder follows a real Redis through every write command of 7.4, with every option.

LARDER_SEED=n tries other requests.
"""

import functools
import os
import random

import pytest

from harness import Error
from harness.following import catch_up
from harness.grammar import commands_of, make_request
from harness.write_values import WriteValues

VERSION = (7, 4)
# These lack the flag "write", and still reach a replica.
ALSO_REPLICATED = {"eval", "evalsha", "fcall", "pfcount", "publish", "spublish"}
# These need only succeed. Redis refuses the first three beside STORE, and the last is MIGRATE's.
NEVER_WRITE = {"WITHCOORD", "WITHDIST", "WITHHASH", "COPY"}
# How many requests with each option must change the data, and how many may be tried for that.
WRITES_EACH, MOST_TRIES = 2, 1000
DATABASES = 2


def write_commands(redis):
    client = redis.connect(protocol=3)
    commands = commands_of(client, VERSION)
    flags = {name: info[2] for name, info in zip(commands, client("COMMAND", "INFO", *commands))}
    return [syntax for name, syntax in commands.items()
            if "write" in flags[name] or name in ALSO_REPLICATED]


def by_name(pairs):
    return dict(zip(pairs[::2], pairs[1::2]))


def contents(client, key):
    """All that a replica is told of a key."""
    kind, expiry = client.pipeline([("TYPE", key), ("PEXPIRETIME", key)])
    match kind:
        case "none": value = None
        case "string": value = client("GET", key)
        case "list": value = client("LRANGE", key, 0, -1)
        case "set": value = sorted(client("SMEMBERS", key))
        case "zset":
            scores = by_name(client("ZRANGE", key, 0, -1, "WITHSCORES"))
            value = [(member, float(score)) for member, score in scores.items()]
        case "hash":
            fields = sorted(by_name(client("HGETALL", key)).items())
            times = client("HPEXPIRETIME", key, "FIELDS", len(fields), *dict(fields))
            value = fields, [-1] * len(fields) if isinstance(times, Error) else times
        case "stream": value = stream_contents(by_name(client("XINFO", "STREAM", key, "FULL",
                                                              "COUNT", 0)))
    return kind, expiry, value


def stream_contents(stream):
    """A Redis does not send a consumer that has been given nothing, nor every entries-read."""
    groups = [(group[b"name"], group[b"last-delivered-id"],
               [(entry, owner, deliveries) for entry, owner, _, deliveries in group[b"pending"]])
              for group in map(by_name, stream[b"groups"])]
    names = b"entries", b"last-generated-id", b"max-deleted-entry-id", b"entries-added"
    return [stream[name] for name in names], groups


def everything(client):
    found = {"libraries": sorted(each[-1] for each in client("FUNCTION", "LIST", "WITHCODE"))}
    for db in reversed(range(DATABASES)):
        client("SELECT", db)
        found |= {(db, key): contents(client, key) for key in client("KEYS", "*")}
    return found


class Trial:
    """Sends requests to a primary, and compares its follower with it after each."""

    def __init__(self, follower, primary, target, seed):
        self.follower, self.primary = follower, primary
        self._target = target.connect()
        self._target("AUTH", WriteValues.PASSWORD)
        self._rng = random.Random(seed)
        self._values = WriteValues(self._rng, primary, target)

    def exercise(self, command, option):
        """Whether enough requests with this option have succeeded and have been replicated."""
        writes = 0
        for _ in range(MOST_TRIES):
            request = make_request(command, option, self._rng,
                                   functools.partial(self._values.word, command))
            succeeded, replicated = self._send(command, request)
            if replicated:
                self._compare(request)
            writes += succeeded and (replicated or option.token in NEVER_WRITE)
            if writes == WRITES_EACH:
                return True
        return False

    def _send(self, command, request):
        if command.name == "migrate":
            self._target("FLUSHALL")
        *_, before, reply, after = self.primary.pipeline(
            [*self._values.restock(command, request), ("ROLE",), request.words, ("ROLE",)])
        return not isinstance(reply, Error), after[1] != before[1]

    def _compare(self, request):
        catch_up(self.follower, self.primary)
        for key in request.keys:
            assert contents(self.follower, key) == contents(self.primary, key), repr(request.words)


@pytest.fixture(params=["debian", "7.4.7"])
def start_primary(request, start_redis, start_peer):
    if request.param == "debian":
        return start_redis
    return functools.partial(start_peer, package=("redis-server", request.param))


def test_every_write_with_every_option_is_followed(start_verified_larder, start_primary):
    # With smaller nodes than Larder's, an approximate trim comes out alike only if it is copied.
    redis = start_primary("--databases", DATABASES, "--stream-node-max-entries", 4, "--hz", 500,
                          "--repl-diskless-sync-delay", 0, "--repl-ping-replica-period", 3600)
    follower = start_verified_larder("--replicaof", "127.0.0.1", redis.port).connect()
    primary = redis.connect()
    catch_up(follower, primary)
    trial = Trial(follower, primary, start_primary("--requirepass", WriteValues.PASSWORD),
                  os.environ.get("LARDER_SEED", "1"))

    commands = write_commands(redis)
    assert {"set", "xadd", "xgroup|create", *ALSO_REPLICATED} < {each.name for each in commands}
    unexercised = []
    for command in commands:
        unexercised += [option.path for option in command.choices()
                        if not trial.exercise(command, option)]
        catch_up(follower, primary)
        assert everything(follower) == everything(primary), f"after {command.name}"
        primary("FLUSHALL")
    assert not unexercised
    stats = primary.info("stats")
    assert (stats["sync_full"], stats["sync_partial_ok"]) == ("1", "0")


@pytest.mark.parametrize("trim", ["XADD s MAXLEN ~ 10 LIMIT 100 * a 1",
                                  "XTRIM s MINID ~ 300 LIMIT 100"])
def test_a_limited_trim_leaves_the_primarys_entries(client, start_redis, trim):
    redis = start_redis("--stream-node-max-entries", 7, "--repl-diskless-sync-delay", 0)
    primary = redis.connect()
    primary.pipeline(("XADD", "s", n, "a", n) for n in range(1, 401))
    client("REPLICAOF", "127.0.0.1", redis.port)
    catch_up(client, primary)
    primary(*trim.split())
    catch_up(client, primary)
    assert 300 < client("XLEN", "s") < 400
    assert contents(client, "s") == contents(primary, "s")
