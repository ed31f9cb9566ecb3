"""Hashes. The expiry of their fields is in test_hash_expiry.py."""

import pytest

from harness import Error

NUMBERS = [0, 1, -7, 2**63 - 1, -2**63, "1.5", "10.50", "x", "", " 1", "1e3"]


def hash_commands(rng):
    # Packed; a listpack with an object; around the listpack's limit; values that are too long.
    shapes = {"tiny": (6, 8), "wide": (90, 64), "many": (700, 4), "long": (12, 400)}
    while True:
        key = rng.choice(list(shapes))
        fields, width = shapes[key]

        def field():
            return f"f{number}" if (number := rng.randrange(fields)) else ""

        def value():
            if rng.random() < 0.3:
                return rng.choice(NUMBERS)
            return rng.randbytes(rng.choice([width, rng.randint(0, width)]))

        def some():
            return [field() for _ in range(rng.randint(1, fields // 6 + 1))]

        pairs = [word for name in some() for word in (name, value())]
        yield rng.choice([
            ("HSET", key, *pairs), ("HSET", key, *pairs), ("HMSET", key, *pairs),
            ("HSET", key, *pairs, "odd"), ("HSETNX", key, field(), value()),
            ("HGET", key, field()), ("HMGET", key, *some()), ("HDEL", key, *some()),
            ("HEXISTS", key, field()), ("HSTRLEN", key, field()), ("HLEN", key),
            (rng.choice(["HGETALL", "HKEYS", "HVALS"]), key), ("OBJECT", "ENCODING", key),
            ("HINCRBY", key, field(), rng.choice(NUMBERS)),
            ("HINCRBYFLOAT", key, field(), rng.choice(NUMBERS)),
            ("HSCAN", key, 0, "COUNT", 10000, "MATCH", rng.choice(["*", "f1*", "?"])),
            ("HSCAN", key, rng.choice([0, "x"]), *rng.choice([("COUNT", 0), ("TYPE", "hash")])),
            ("HRANDFIELD", key, *rng.choice([(), (0,), (3,), (-9,), (999,), ("x",), (1, "no")])),
            ("HRANDFIELD", key, rng.choice([2, -2]), "WITHVALUES"),
            rng.choice([("DEL", key), ("EXPIRE", key, 9999), ("HLEN", key), ("SCARD", key)]),
        ])


def test_random_commands_agree_with_redis(differential):
    differential(hash_commands, steps=900)


def test_random_commands_agree_with_redis_under_low_listpack_limits(differential):
    limits = ["--hash-max-listpack-entries", 4, "--hash-max-listpack-value", 8]
    differential(hash_commands, steps=300, options=limits)


def fill(connection, count, width=8):
    fields = {b"%0*d" % (width, i * 7919 % 100003): b"%0*d" % (width, i) for i in range(count)}
    connection("HSET", "h", *(word for item in fields.items() for word in item))
    return fields


def test_the_largest_listpack_keeps_insertion_order(pair):
    first = next(iter(fill(pair, 512, width=64)))
    pair.pipeline([("HDEL", "h", first), ("HSET", "h", first, "last"), ("HGETALL", "h")])
    assert pair("HKEYS", "h")[-1] == first
    pair.pipeline([("HSET", "h", "one", "more"), ("OBJECT", "ENCODING", "h"), ("HGETALL", "h")])


def test_another_type_is_refused(pair):
    pair("SADD", "s", "a")
    for command in ("HSET s f v", "HGET s f", "HMGET s f", "HGETALL s", "HDEL s f", "HLEN s",
                    "HINCRBY s f 1", "HSCAN s 0", "HRANDFIELD s 0", "HSETNX s f v"):
        assert pair(*command.split()).code == "WRONGTYPE"


def test_a_scan_misses_no_field_while_others_come_and_go(client):
    fields = fill(client, 1500)
    seen, cursor, pages = [], 0, 0
    while True:
        cursor, page = client("HSCAN", "h", cursor, "COUNT", 50, "NOVALUES")
        assert int(cursor) < 2**53
        seen += page
        pages += 1
        client("HDEL", "h", *page[:20], "none")
        client("HSET", "h", f"new {pages}", "")
        if cursor == b"0":
            break
    assert pages >= 30
    assert sorted(name for name in seen if name in fields) == sorted(fields)


@pytest.mark.parametrize("size", [20, 2000])
def test_random_fields_are_distinct_unless_the_count_is_negative(client, size):
    fields = fill(client, size)
    for count in (1, 15, size - 1, size + 1, -15, -2 * size):
        reply = client("HRANDFIELD", "h", count, "WITHVALUES")
        picked = dict(zip(reply[::2], reply[1::2]))
        assert picked.items() <= fields.items()
        assert len(reply) // 2 == (min(count, size) if count > 0 else -count)
        assert count < 0 or len(picked) == min(count, size)


def test_an_enormous_negative_count_is_refused(client):
    fill(client, 3)
    assert "at most 5000000 elements" in client("HRANDFIELD", "h", -9999999999).text
    assert client("HRANDFIELD", "h", -2**62 - 1, "WITHVALUES") == Error("ERR value is out of range")
    assert client("HRANDFIELD", "missing", -9999999999) == []


def test_an_infinite_increment_creates_nothing(client):
    assert client("HINCRBYFLOAT", "h", "f", "inf") == Error("ERR value is NaN or Infinity")
    assert client("EXISTS", "h") == 0
