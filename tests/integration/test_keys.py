"""The commands on whole keys and databases."""

import collections

import pytest

from harness import wait_until

KEYS = ["", "a", "ab", "b:1", "b:2", b"\xff", b"\x00\r\n"]
FAR_MILLIS = 4_000_000_000_000


def key_commands(rng):
    def key():
        return rng.choice(KEYS)

    def database():
        return rng.choice([0, 1, 2, 0, 1, 2, -1, 16, "x", 2**31])

    def conditions():
        return rng.choices(["NX", "XX", "GT", "LT", "gt", "later"], k=rng.choice([0, 0, 1, 1, 2]))

    def moment(unit):
        return rng.choice([(FAR_MILLIS + rng.randrange(5) * 700) // unit] * 6 + [-5, 0, 1, "soon"])

    makers = [
        (8, lambda: ("SET", key(), rng.choice(["7", "text", "x" * 5000]))),
        (2, lambda: ("GET", key())),
        (1, lambda: (rng.choice(["DEL", "UNLINK"]), key(), key())),
        (2, lambda: (rng.choice(["EXISTS", "TOUCH"]), key(), key(), key())),
        (4, lambda: (rng.choice(["TYPE", "PERSIST", "EXPIRETIME", "PEXPIRETIME"]), key())),
        (3, lambda: ("EXPIREAT", key(), moment(1000), *conditions())),
        (3, lambda: ("PEXPIREAT", key(), moment(1), *conditions())),
        (1, lambda: (rng.choice(["EXPIRE", "PEXPIRE"]), key(), rng.choice([0, -1, 2**63 - 1]))),
        (3, lambda: (rng.choice(["RENAME", "RENAMENX"]), key(), key())),
        (2, lambda: ("MOVE", key(), database())),
        (3, lambda: ("COPY", key(), key(), *rng.choice(
            [(), ("REPLACE",), ("DB", database()), ("DB", database(), "replace"), ("DB",)]))),
        (1, lambda: ("SELECT", rng.randrange(3))),
        (1, lambda: ("SWAPDB", database(), database())),
        (1, lambda: ("DBSIZE",)),
        (1, lambda: ("KEYS", rng.choice(["*", "b:*", "?", "a*", "[ab]*", ""]))),
        (1, lambda: ("OBJECT", rng.choice(["ENCODING", "FREQ"]), key())),
        (0.3, lambda: (rng.choice(["FLUSHDB", "FLUSHALL"]), *rng.choice([(), ["ASYNC"], ["x"]]))),
    ]
    weights, commands = zip(*makers)
    while True:
        yield rng.choices(commands, weights)[0]()


def test_random_key_commands_agree_with_redis(differential):
    differential(key_commands, steps=2500)


def fill(client, keys):
    keys = list(keys)
    for start in range(0, len(keys), 500):
        words = [word for key in keys[start:start + 500] for word in (key, "v")]
        assert client("MSET", *words) == "OK"


def scan_all(client, *options):
    cursor, keys = b"0", []
    while True:
        cursor, some = client("SCAN", cursor, *options)
        assert int(cursor) < 2**53
        keys += some
        if cursor == b"0":
            return keys


def test_time_to_live_counts_from_now(client):
    client("SET", "k", "v")
    assert [client("TTL", "k"), client("PTTL", "missing")] == [-1, -2]
    assert client("EXPIRE", "k", 1000) == 1
    assert 900 <= client("TTL", "k") <= 1000
    assert client("PEXPIRE", "k", 5_000_000, "GT") == 1
    assert 4_900_000 <= client("PTTL", "k") <= 5_000_000


def test_scan_lists_each_key_once_and_heeds_its_options(client):
    keys = [b"%s:%03d" % (prefix, n) for prefix in (b"a", b"b", b"c") for n in range(100)]
    fill(client, keys)
    assert scan_all(client) == keys
    assert scan_all(client, "MATCH", "*7", "COUNT", 33) == keys[7::10]
    assert scan_all(client, "TYPE", "string", "COUNT", 1000) == keys
    assert scan_all(client, "TYPE", "list") == scan_all(client, "TYPE", "nonsense") == []


def test_scan_seeks_to_the_prefix_of_its_pattern(client):
    fill(client, [f"a{n}" for n in range(500)] + ["m1", "m2"] + [f"z{n}" for n in range(500)])
    assert client("SCAN", 0, "MATCH", "m*") == [b"0", [b"m1", b"m2"]]


def test_a_scan_goes_on_after_a_restart(larder):
    keys = [b"the same long prefix for all:%03d" % n for n in range(100)]
    fill(larder.connect(), keys)
    cursor, first = larder.connect()("SCAN", 0, "COUNT", 60)
    larder.restart()
    assert larder.connect()("SCAN", cursor, "COUNT", 60) == [b"0", keys[len(first):]]


def test_bad_scan_arguments_get_the_errors_of_redis(pair):
    pair.script("""
        SCAN x
        SCAN 0 COUNT 0
        SCAN 0 COUNT
        SCAN 0 SOON 1
    """)


@pytest.mark.parametrize("size", [30, 5000])
def test_random_keys_are_spread_though_most_share_a_prefix(client, size):
    assert client("RANDOMKEY") is None
    fill(client, ["a", "z", *(f"a long shared prefix:{n}" for n in range(size))])
    picks = collections.Counter(client.pipeline([("RANDOMKEY",)] * 600))
    assert len(picks) >= min(size, 350)
    assert max(picks.values()) < 60


def test_expired_keys_leave_though_nobody_reads_them(client):
    client.pipeline([("SET", f"k{n}", "v", "PX", 50) for n in range(1000)] + [("SET", "stays", 1)])
    wait_until(lambda: client("DBSIZE") == 1, "the keys to be swept")


def test_idle_time_grows_until_a_key_is_touched(client):
    client("SET", "k", "v")
    wait_until(lambda: client("EXISTS", "k") and client("OBJECT", "IDLETIME", "k") >= 1)
    replies = client.pipeline([("MULTI",), ("TOUCH", "k"), ("OBJECT", "IDLETIME", "k"), ("EXEC",)])
    assert replies[-1] == [1, 0]


def test_memory_usage_follows_the_size_of_the_value(client):
    assert client("MEMORY", "USAGE", "k") is None
    for size in (10, 100_000, 3_000_000):
        client("SET", "k", "x" * size)
        assert size <= client("MEMORY", "USAGE", "k", "SAMPLES", 0) < size * 1.1 + 50
        assert size <= client("MEMORY", "USAGE", "k") < size * 3 + 50


def test_a_copy_larger_than_a_transaction_is_independent_of_its_source(start_verified_larder):
    client = start_verified_larder("--maxmemory", "64mb").connect()
    value = bytes(range(1, 251)) * 20_000
    client("SET", "source", value)
    assert client("COPY", "source", "copy") == 1
    client("SETRANGE", "source", 0, "changed")
    client("DEL", "source")
    assert client("GET", "copy") == value
