"""What the tests of a Larder that follows a Redis share."""

import random
import socket
import threading

from .client import Client
from .pair import Pair
from .waiting import DEADLINE, wait_until

LIBRARY = """#!lua name=counting
redis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)
redis.register_function{function_name='peek', flags={'no-writes'},
                        callback=function(keys) return redis.call('GET', keys[1]) end}"""

_SCRIPT = "redis.call('RPUSH', KEYS[1], redis.call('TIME')[2]) return redis.call('SPOP', KEYS[2])"
_DATABASES = (0, 1, 9)
_KEYS = [f"{kind}{n}" for kind in "nsbphletzgx" for n in range(3)]


def random_write(rng):
    n, s, b, p, h, li, e, t, z, g, x = (f"{kind}{rng.randrange(3)}" for kind in "nsbphletzgx")
    word, number = f"w{rng.randrange(300)}", rng.randrange(-50, 50)
    value = rng.randbytes(rng.choice([1, 8, 8, 70, 900]))
    key, who = rng.choice(_KEYS), rng.choice(["ann", "bob"])
    return rng.choice([
        ("INCRBY", n, number), ("INCRBYFLOAT", "float", 0.1), ("FCALL", "bump", 1, n),
        ("APPEND", s, value), ("SETRANGE", s, rng.randrange(5000), value), ("GETDEL", s),
        ("SETBIT", b, rng.randrange(50000), 1), ("BITOP", "XOR", b, "b0", "b1"),
        ("PFADD", p, word), ("PFCOUNT", p),
        ("HSET", h, word, value), ("HINCRBY", h, "n", number), ("HDEL", h, word),
        ("LPUSH", li, value, word), ("RPOP", li), ("BLMOVE", li, "l0", "LEFT", "RIGHT", 0.001),
        ("SADD", t, word, number), ("SPOP", t), ("SUNIONSTORE", t, "t0", "t1"),
        ("ZINCRBY", z, number / 8, word), ("ZPOPMIN", z), ("GEOADD", g, number, number, word),
        ("SET", e, number, "PX", rng.randint(1, 20)), ("INCR", e), ("PERSIST", e),
        ("GETEX", e, "EX", 1000), ("EXPIRE", key, 1000 + number), ("PEXPIRE", e, 5),
        ("XADD", x, "MAXLEN", "~", 50, "*", word, value), ("XADD", x, "*", "n", number),
        ("XGROUP", "CREATE", x, "group", 0, "MKSTREAM"),
        ("XREADGROUP", "GROUP", "group", who, "COUNT", 2, "STREAMS", x, ">"),
        ("XAUTOCLAIM", x, "group", who, 0, 0, "COUNT", 2),
        ("EVAL", _SCRIPT, 2, li, t), ("SELECT", rng.choice(_DATABASES)),
        rng.choice([("DEL", key), ("MOVE", key, 1), ("COPY", h, "h0", "REPLACE"),
                    ("RENAME", z, "z0"), ("SWAPDB", 1, 9), ("XTRIM", x, "MAXLEN", 5),
                    ("SORT", t, "ALPHA", "STORE", li), ("PUBLISH", "channel", word)]),
    ])


class WriteLoad:
    """Writes of every type to a Redis, from a thread, for as long as its `with` block lasts.

    Each round adds its number to the list "rounds", so one that is lost or repeated shows.
    """

    def __init__(self, redis, seed):
        self._client = redis.connect()
        self._rng = random.Random(seed)
        self._rounds = 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._client("FUNCTION", "LOAD", "REPLACE", LIBRARY)
        for _ in range(60):
            self._write_round()
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        wait_until(self._nothing_is_about_to_expire, "the short-lived keys to expire")

    def go_on(self, rounds=15):
        """Returns after some more writes."""
        goal = self._rounds + rounds
        wait_until(lambda: self._rounds >= goal, "more writes")

    def _run(self):
        while not self._stop.wait(0.01):
            self._write_round()

    def _write_round(self):
        writes = [random_write(self._rng) for _ in range(20)]
        self._client.pipeline([*writes[:15], ("MULTI",), *writes[15:], ("EXEC",),
                               ("RPUSH", "rounds", self._rounds)])
        self._rounds += 1

    def _nothing_is_about_to_expire(self):
        replies = self._client.pipeline(
            command for db in _DATABASES
            for command in [("SELECT", db), *(("PTTL", key) for key in _KEYS)])
        return not any(isinstance(left, int) and 0 <= left < 1000 for left in replies)


def wait_for_link(client, **fields):
    """Waits until INFO replication has these fields, and returns all of them."""
    def matching():
        info = client.info("replication")
        return info if fields.items() <= info.items() else None
    return wait_until(matching, f"INFO to show {fields}")


def catch_up(follower, primary):
    """Waits until `follower` has applied all that `primary` has written. Both are Clients."""
    goal = primary.info("replication")

    def reached():
        info = follower.info("replication")
        assert info.get("master_link_stopped") != "1", info["master_link_error"]
        return (info["master_link_status"] == "up"
                and int(info["slave_repl_offset"]) >= int(goal["master_repl_offset"]))
    wait_until(reached, "the follower to catch up")


def assert_same_data(larder, redis):
    """Compares keys, values, expiry times, stream groups and libraries."""
    pair = Pair(larder, redis)
    pair.compare_keyspace()
    pair("FUNCTION", "LIST", "WITHCODE", normaliser=lambda found: [each[-1] for each in found])
    for db in _DATABASES:
        pair("SELECT", db)
        for key in pair.redis.scan("SCAN", options=["TYPE", "stream"]):
            # A Redis sends its replicas neither a group's count of entries read, nor a consumer
            # that was given nothing. XPENDING names the others.
            groups = pair("XINFO", "GROUPS", key,
                          normaliser=lambda all: [g[:2] + g[4:8] for g in all])
            for group in groups:
                pair("XPENDING", key, group[1], "-", "+", 10**6,
                     normaliser=lambda pending: [[*each[:2], each[3]] for each in pending])
    pair.close()


class ScriptedPrimary:
    """Stands where a Redis would, on loopback, and sends what the test tells it to."""

    HISTORY = "a" * 40
    # An RDB file has these around its keys. A checksum of zero is not checked.
    RDB_START, RDB_END = b"REDIS0010", b"\xff" + bytes(8)

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(DEADLINE)
        self.port = self._listener.getsockname()[1]
        self.link = None
        # The latest follower's requests before PSYNC.
        self.handshake = []

    def accept(self):
        """Takes the next follower through the handshake, and returns its PSYNC's arguments."""
        self.hang_up()
        self.link = Client(self._listener.accept()[0])
        self.handshake = []
        while (request := self.link.read())[0] != b"PSYNC":
            self.handshake.append(request)
            self.link.send_raw(b"+OK\r\n")
        return request[1:]

    def start_snapshot(self, size):
        self.link.send_raw(f"+FULLRESYNC {self.HISTORY} 0\r\n\n\n${size}\r\n".encode())

    def send_snapshot(self, records=b""):
        snapshot = self.RDB_START + records + self.RDB_END
        self.start_snapshot(len(snapshot))
        self.link.send_raw(snapshot)

    def send_half_a_snapshot(self, keys=500):
        self.start_snapshot(10**6)
        names = range(1000, 1000 + keys)
        self.link.send_raw(self.RDB_START + b"".join(b"\0\4%d\1v" % name for name in names))

    def hang_up(self):
        if self.link:
            self.link.close()

    def close(self):
        self.hang_up()
        self._listener.close()
